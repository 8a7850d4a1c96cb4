#!/usr/bin/env node
// Imported late, so that a binary that cannot load gives its message and not a stack trace.
import('./framework/run.js')
  .then(({ run }) => run(process.argv.slice(2)))
  .catch((error: Error) => {
    process.stderr.write(`cardano-kes: ${error.message}\n`)
    return 2
  })
  .then((status) => {
    process.exitCode = status
    // A pipe that is still open must not hold a command that has failed.
    if (status !== 0) process.stderr.write('', () => process.exit())
  })
