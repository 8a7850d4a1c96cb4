// The checks of every pool in a node's bulk credentials file.
import { optional, requireObject, requirePath } from '../../common/arguments.js'
import { fail } from '../../errors.js'
import { OperationalCertificate } from '../../keys/certificate.js'
import { type FilePermissions, permissionsOf } from '../../keys/files.js'
import { KesSigningKey } from '../../keys/kes-signing-key.js'
import { canonicalPoolId } from '../../keys/pool-id.js'
import { VrfSigningKey } from '../../keys/vrf-key.js'
import { native } from '../../native/index.js'
import { type Network, requireNetwork } from '../../time/network.js'
import { type ChainOptions, chainSourcesOf, type PoolNode } from '../node-facts.js'
import { judgeAgentState } from './agent-state.js'
import { checkCertificate } from './certificate.js'
import { type CheckReport, passed, unreadable, withOutcomes } from './findings.js'
import { judgeFileEvolution, judgeKesKey, judgeVrfKey, KeyFiles, registeredVrfKeyHash } from './keys.js'

/**
 * What {@link checkBulkCredentials} takes. `onChainCounter` and `vrfKeyHash` belong to one pool, so if the file has
 * several they need `poolId`.
 */
export interface BulkCheckOptions extends ChainOptions {
  network: Network
  bulkFile: string
  /** Check only this pool. */
  poolId?: string
  /** The VRF key hash that the pool has registered. */
  vrfKeyHash?: Uint8Array
  /** An agent's state. Default: beside the bulk file, if it is there. */
  stateFile?: string
  /** Who may have access to the file. Default: `'owner'`. */
  filePermissions?: FilePermissions
}

interface BulkPool {
  certificate: OperationalCertificate
  kesKey: KesSigningKey
  vrfKey: VrfSigningKey
}

/** The checks need only the public half of each key, so the secrets are wiped at once. */
async function readWipedPools(path: string, files: KeyFiles): Promise<BulkPool[]> {
  const [entries, objection] = await files.read((permissions) => native.readBulk(path, permissions))
  files.noteObjection(path, objection)
  const wiped = entries.map(([cbor, vrfHandle, kesHandle]) => {
    const keys = { vrfKey: VrfSigningKey.wrap(vrfHandle), kesKey: KesSigningKey.wrap(kesHandle) }
    keys.vrfKey.destroy()
    keys.kesKey.destroy()
    return { cbor, ...keys }
  })
  return wiped.map(({ cbor, ...keys }) => ({ certificate: OperationalCertificate.toJudge(cbor), ...keys }))
}

/** A node that hangs would cost a time-out for every pool. So after one failure, later questions fail the same way. */
function askedUntilItFails(node: PoolNode): PoolNode {
  let earlier: Promise<unknown> = Promise.resolve()
  return {
    name: node.name,
    systemStart: node.systemStart?.bind(node),
    poolCounter(poolId) {
      const answer = earlier.then(() => node.poolCounter(poolId))
      earlier = answer
      return answer
    },
  }
}

/** What `checkCredentials` reports, for each pool of the file in turn. */
export async function checkBulkCredentials(options: BulkCheckOptions): Promise<CheckReport[]> {
  const network = requireNetwork(requireObject(options, 'options').network)
  const path = requirePath(options.bulkFile, 'bulkFile')
  const given = chainSourcesOf(options)
  const sources = { ...given, node: given.node && askedUntilItFails(given.node) }
  const poolId = optional(options.poolId, canonicalPoolId)
  const files = new KeyFiles(permissionsOf(options))
  const all = await readWipedPools(path, files)
  const pools = all.filter(({ certificate }) => poolId === undefined || certificate.poolId === poolId)
  if (all.length === 0) fail('INVALID_KEY_FILE', `${path} holds no pool`)
  if (pools.length === 0) fail('POOL_MISMATCH', `${poolId} is not among the ${all.length} pools of ${path}`)
  if (pools.length > 1 && (sources.onChainCounter !== undefined || options.vrfKeyHash !== undefined)) {
    fail(
      'INVALID_ARGUMENT',
      `${path} holds ${pools.length} pools; ` +
        'say with poolId (--stake-pool-id) whose the on-chain counter or VRF key hash is',
    )
  }
  const reports: CheckReport[] = []
  for (const { certificate, kesKey, vrfKey } of pools) {
    const report = await checkCertificate(certificate, network, sources)
    const outcomes = {
      kesKey: judgeKesKey(kesKey, certificate),
      kesKeyEvolution: judgeFileEvolution(kesKey),
      vrfKey: judgeVrfKey(vrfKey, await registeredVrfKeyHash(options, report)),
      ...(poolId && { poolId: passed(`the certificate is of ${poolId}`) }),
      agentState: await judgeAgentState(certificate, options).catch(unreadable),
      fileFormats: files.judgeFormats(),
      filePermissions: files.judgePermissions(),
    }
    reports.push(withOutcomes(report, outcomes))
  }
  return reports
}
