// A process chooses its back end once, so each is measured in a process of its own. The arguments are cores and
// milliseconds.
import { messageOf } from '../errors.js'
import { backend } from '../native/index.js'
import type { Speed } from './report.js'
import { measureThisBackend } from './work.js'

function hasBackend(): boolean {
  try {
    backend()
    return true
  } catch {
    return false
  }
}

async function measure(): Promise<Speed[]> {
  return hasBackend() ? measureThisBackend(Number(process.argv[2]), Number(process.argv[3])) : []
}

measure().then(
  (speeds) => process.stdout.write(JSON.stringify(speeds)),
  (cause) => {
    process.stderr.write(messageOf(cause))
    process.exitCode = 1
  },
)
