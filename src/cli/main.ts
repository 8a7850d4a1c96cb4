#!/usr/bin/env node
import { EXIT } from './framework/exit-status.js'

// Importing the commands loads the addon, which may fail. A static import would then end in a stack trace, so this one
// is dynamic, and its error is printed as a message.
import('./framework/run.js')
  .then(({ run }) => run(process.argv.slice(2)))
  .catch((error: Error) => {
    process.stderr.write(`cardano-kes: ${error.message}\n`)
    return EXIT.badInput
  })
  .then((status) => {
    process.exitCode = status
    // A pipe that is still open keeps Node running. So a command that has failed exits once its error is written.
    if (status !== EXIT.good) process.stderr.write('', () => process.exit())
  })
