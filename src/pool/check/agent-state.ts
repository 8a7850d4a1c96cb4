// Whether an agent that starts from these files would use them, by what its state file remembers.
import { statIfThere } from '../../common/stat.js'
import type { OperationalCertificate } from '../../keys/certificate.js'
import type { CredentialOptions } from '../credentials.js'
import { idOf } from '../custody/custody.js'
import { retiredEntryOf } from '../custody/history.js'
import { defaultStatePath, HistoryFile } from '../custody/history-file.js'
import { describeCertificate } from '../custody/refusals.js'
import { decide } from '../custody/succession.js'
import { failed, type Outcome, passed } from './findings.js'

/** `undefined` if no state file is named, and none lies where an agent would keep it. */
export async function judgeAgentState(
  certificate: OperationalCertificate,
  options: CredentialOptions & { stateFile?: string },
): Promise<Outcome | undefined> {
  const path = options.stateFile ?? (await defaultStatePath(options))
  if (path === undefined) return undefined
  if (!(await statIfThere(path)))
    return options.stateFile === undefined ? undefined : failed(`${path} does not exist`, "name the agent's state file")
  const history = await new HistoryFile(path).read(certificate.poolId)
  const id = idOf(certificate)
  if (decide(history, { source: 'opened', atMicros: 0n, certificate: id }).action !== 'refuse')
    return passed(`${path} has nothing against the certificate`)
  const retiredAs = retiredEntryOf(history, id)?.fate ?? 'replaced'
  const { current } = history
  const message = `${path} says that the certificate has been ${retiredAs}, so an agent will not start with it`
  return current
    ? failed(message, `the agent's key is ${describeCertificate(current)}; rotate the files to a newer set than that`)
    : failed(message, 'rotate the files, or send the agent SIGHUP to bring these back')
}
