// Issuing a certificate from a counter file into a file, as cardano-cli's `issue-op-cert` does.

import { existsSync } from 'node:fs'
import { isRegularFile } from '../../common/stat.js'
import { recoverWrites, writeTogether } from '../../common/write.js'
import { hasAbsurdNumber, type OperationalCertificate, readCertificateToJudge } from '../../keys/certificate.js'
import type { ColdSigner } from '../../keys/cold-key.js'
import { addPublic } from '../../keys/files.js'
import { IssueCounter } from '../../keys/issue-counter.js'
import type { KesVerificationKey } from '../../keys/kes-verification-key.js'
import { numberAfter, type OnChainCounter } from '../issue-number.js'
import { withCounterLock } from './counter-lock.js'

export interface IssueRequest {
  kesVerificationKey: KesVerificationKey
  startKesPeriod: number
  counterFile: string
  outFile: string
  /** Chooses the number, in place of the counter file. */
  onChainCounter?: OnChainCounter
  /** Lends the cold key for as long as `work` runs. */
  withColdKey<T>(work: (coldKey: ColdSigner) => Promise<T>): Promise<T>
}

export interface Issued {
  certificate: OperationalCertificate
  warnings: string[]
}

/** A file of another kind is left for the writer to refuse. */
async function certificateIn(path: string): Promise<OperationalCertificate | undefined> {
  const isRegular = !path.startsWith('/dev/') && (await isRegularFile(path))
  return isRegular ? readCertificateToJudge(path).catch(() => undefined) : undefined
}

/**
 * A repair may need another pool or a lower number. But a mistyped name or a restored counter file looks the same, so
 * both are allowed with a warning.
 */
function warningAboutReplacing(old: OperationalCertificate, next: OperationalCertificate): string | undefined {
  if (old.poolId !== next.poolId) return `the certificate that was there is of another pool, ${old.poolId}`
  if (old.issueNumber <= next.issueNumber) return undefined
  return (
    `the new certificate has number ${next.issueNumber}, lower than the ${old.issueNumber} that was there; ` +
    'if the pool has made a block with a higher number, its blocks will be refused, ' +
    'so make sure of the counter file or the --on-chain-counter that it came from'
  )
}

function freeNameBeside(path: string, certificate: OperationalCertificate): string {
  let name = `${path}.previous-${certificate.issueNumber}`
  for (let count = 2; existsSync(name); count++) name = `${path}.previous-${certificate.issueNumber}-${count}`
  return name
}

export function issueToFile(request: IssueRequest): Promise<Issued> {
  const { kesVerificationKey, startKesPeriod, counterFile, outFile, onChainCounter } = request
  return withCounterLock(counterFile, 'issue', async (lock) => {
    const warnings = await recoverWrites([counterFile, outFile])
    const stored = await IssueCounter.fromFile(counterFile)
    const old = await certificateIn(outFile)
    const hasSameTerms = old?.kesVerificationKey.equals(kesVerificationKey) && old.startKesPeriod === startKesPeriod
    if (old && hasSameTerms && lock.wasBeingIssued(old)) {
      return { certificate: old, warnings: [...warnings, 'an interrupted run had already issued this certificate'] }
    }
    const isFirst = !old && stored.nextIssueNumber === 0
    const issueNumber = onChainCounter === undefined ? stored.nextIssueNumber : numberAfter(onChainCounter, isFirst)
    const { certificate, counter } = await request.withColdKey((coldKey) =>
      new IssueCounter(stored.coldVerificationKey, issueNumber).issue({ coldKey, kesVerificationKey, startKesPeriod }),
    )
    const warning = old && warningAboutReplacing(old, certificate)
    const keptAs = old && warning && !hasAbsurdNumber(old) && freeNameBeside(outFile, old)
    lock.announce(certificate)
    await writeTogether((files) => {
      addPublic(files, counterFile, counter, { overwrite: 'same-kind' })
      if (old && keptAs) addPublic(files, keptAs, old, {})
      addPublic(files, outFile, certificate, { overwrite: 'same-kind' })
    })
    if (warning) warnings.push(keptAs ? `${warning}. The old certificate is kept as ${keptAs}` : warning)
    return { certificate, warnings }
  })
}
