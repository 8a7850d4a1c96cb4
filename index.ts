export { Agent } from './src/agent/agent.js'
export { AgentClient, type AgentClientOptions, type AgentHealth } from './src/agent/http/client.js'
export type { AgentHttpOptions, AgentLimits } from './src/agent/http/options.js'
export { AgentControl, type AgentInfo } from './src/agent/kes-agent/control-client.js'
export { type KeystoreFromAgentOptions, openKeystoreFromAgent } from './src/agent/kes-agent/keystore-from-agent.js'
export type { AgentOptions } from './src/agent/options.js'
export type { Checkpoint } from './src/chain/checkpoint.js'
export {
  type ByronHeader,
  decodeHeader,
  type Header,
  type PraosHeader,
  signHeader,
  type Tip,
} from './src/chain/header.js'
export {
  type ChainFailure,
  type ChainReport,
  type ChainTip,
  type ChunkPlace,
  readBlocks,
  type StoredBlock,
  type VerifyChainOptions,
  verifyChain,
} from './src/chain/immutable.js'
export {
  type LeaderSchedule,
  type LeaderScheduleOptions,
  type LeaderSlot,
  leaderSchedule,
} from './src/chain/leader-schedule.js'
export type { NonceState } from './src/chain/nonce-state.js'
export type { Point } from './src/chain/point.js'
export {
  type HeaderCheck,
  type HeaderFailure,
  type HeaderVerdict,
  type LedgerView,
  type PoolView,
  type VerifyHeadersOptions,
  verifyHeaders,
} from './src/chain/verify-headers.js'
export type { AgentLogEntry } from './src/common/log.js'
export type { Messages } from './src/common/messages.js'
export type { Problem, ProblemCode } from './src/common/problems.js'
export type { AbortOptions, BatchOptions, TaskOptions } from './src/common/task.js'
export { CardanoKesError, type ErrorCode } from './src/errors.js'
export { type ChainFollower, followChain } from './src/follow/relays/follower.js'
export type {
  FollowEvent,
  FollowedHeader,
  FollowedRollback,
  FollowNotice,
  FollowOptions,
  FollowReport,
  RelayDropReason,
  RelayStatus,
} from './src/follow/relays/options.js'
export type { DoubleSigning } from './src/follow/state/double-signing.js'
export { type EpochNonce, FollowedChain } from './src/follow/state/followed-chain.js'
export { type SlotOutcome, type SlotOutcomes, slotOutcomeMetrics } from './src/follow/state/slot-outcomes.js'
export type { FollowStart } from './src/follow/state/start.js'
export { FileHeaderGuard, type HeaderGuard, type HeaderMark } from './src/journal/header-guard.js'
export { JsonLinesSink } from './src/journal/json-lines-sink.js'
export type { JournalHealth, JournalOptions, JournalSink } from './src/journal/options.js'
export { type PostgresClient, PostgresHeaderGuard, PostgresSink } from './src/journal/postgres.js'
export {
  findSignatureInJournal,
  type JournalFilter,
  type JournalReport,
  readJournal,
  type SignatureSearch,
  verifyJournal,
} from './src/journal/read.js'
export type { JournalRecord } from './src/journal/records.js'
export { type CertificateTerms, OperationalCertificate } from './src/keys/certificate.js'
export { type ColdKeyOptions, type ColdSigner, ColdSigningKey, ColdVerificationKey } from './src/keys/cold-key.js'
export type { FilePermissions, ReadKeyOptions, WriteOptions } from './src/keys/files.js'
export { IssueCounter } from './src/keys/issue-counter.js'
export type { Scheme } from './src/keys/kes-scheme.js'
export { KesSigningKey } from './src/keys/kes-signing-key.js'
export { type KesBatch, KesVerificationKey, verifyKesBatch } from './src/keys/kes-verification-key.js'
export type { WriteKeyOptions } from './src/keys/secret-key.js'
export { type OwnershipChallenge, type VrfResult, VrfSigningKey, VrfVerificationKey } from './src/keys/vrf-key.js'
export {
  type Comparison,
  type Difference,
  type DifferenceEffect,
  type DifferenceSide,
  diff,
  diffFiles,
} from './src/ledger/diff.js'
export { type MinFee, type MinFeeOptions, minCoin, minFee } from './src/ledger/fees.js'
export type { CborKind, ReadCborOptions } from './src/ledger/input.js'
export { type Inspection, type InspectOptions, inspect, inspectFile } from './src/ledger/inspect.js'
export type { InspectedItem } from './src/ledger/items.js'
export type { ProtocolParameters } from './src/ledger/parameters.js'
export type { Utxo } from './src/ledger/utxo.js'
export { type VerifyWitnessesOptions, verifyWitnesses, type WitnessVerdict } from './src/ledger/witnesses.js'
export { backend } from './src/native/index.js'
export { type ElectionInputs, type NodeSocketOptions, NodeSocketProvider } from './src/node/local/socket-provider.js'
export type { ChainProvider } from './src/node/provider.js'
export { type PingOptions, type PingResult, pingRelay } from './src/node/relay/ping.js'
export { type BlockfrostOptions, BlockfrostProvider } from './src/node/services/blockfrost.js'
export { type OgmiosOptions, OgmiosProvider } from './src/node/services/ogmios.js'
export { readTopologyRelays } from './src/node/topology.js'
export {
  type BundleVerdict,
  SignatureBundle,
  type SignatureBundleJson,
  type SignBundleOptions,
  type VerifyBundleOptions,
} from './src/pool/bundles/bundle.js'
export { readBundles } from './src/pool/bundles/read.js'
export type { MessageSource } from './src/pool/bundles/source.js'
export type { SignStreamOptions } from './src/pool/bundles/stream.js'
export { type BulkCheckOptions, checkBulkCredentials } from './src/pool/check/bulk.js'
export { type CheckOptions, checkCredentials } from './src/pool/check/check.js'
export type { CheckFinding, CheckReport } from './src/pool/check/findings.js'
export type { CredentialOptions } from './src/pool/credentials.js'
export type { ClockMove } from './src/pool/custody/period-clock.js'
export { PoolKeystore } from './src/pool/keystore/keystore.js'
export type { KeystoreHealth, PoolKeystoreEvents, PoolKeystoreOptions } from './src/pool/keystore/options.js'
export {
  type DmqMessage,
  type DmqPayload,
  decodeDmqMessage,
  dmqMessageId,
  signDmqMessage,
  verifyDmqMessage,
} from './src/pool/messages/dmq.js'
export {
  decodeMithrilRegistration,
  type MithrilRegistration,
  type ReceivedMithrilRegistration,
  signMithrilRegistration,
  verifyMithrilRegistration,
} from './src/pool/messages/mithril.js'
export { type MessageVerdict, type PoolSignature, verifyPoolSignature } from './src/pool/messages/pool-signature.js'
export { type VerifyPoolSignaturesOptions, verifyPoolSignatures } from './src/pool/messages/pool-signatures.js'
export type { ChainOptions, PoolNode } from './src/pool/node-facts.js'
export { checkMetrics, kesMetrics } from './src/pool/reporting/metrics.js'
export type { RotateOptions, Rotation } from './src/pool/rotation/options.js'
export { rotateCredentials } from './src/pool/rotation/rotation.js'
export type { ExpiryLevel, KeystoreSettings } from './src/pool/settings.js'
export { type KesSignatureJson, kesSignatureFromJSON, kesSignatureToJSON } from './src/pool/signing/signature-json.js'
export type { KesSignature, KesSignatures, KesSigner, SigningContext, VrfSigner } from './src/pool/signing/signer.js'
export { type KesStatus, kesStatus } from './src/pool/status.js'
export {
  type EraBound,
  type EraDefinition,
  EraHistory,
  type EraSummary,
  type SlotBounds,
} from './src/time/era-history.js'
export { ERAS, type EraInfo, type EraName } from './src/time/era-table.js'
export type { Fraction, FractionLike } from './src/time/fraction.js'
export type { Instant } from './src/time/instant.js'
export { Interval } from './src/time/interval.js'
export type { HeaderParameters, KnownParameters } from './src/time/known-parameters.js'
export { Network } from './src/time/network.js'
export type { ByEpoch, NetworkDefinition } from './src/time/network-definition.js'
export type { NodeConfigOptions } from './src/time/node-config.js'
export { SlotClock, type SlotClockOptions, type SlotTick } from './src/time/slot-clock.js'
export {
  type PlutusTimeRange,
  plutusRangeToCbor,
  slotRangeToValidity,
  type ValidityInterval,
  validityToSlotRange,
} from './src/time/validity.js'
export { forwardToTracer, type TraceForwarder, type TracerOptions } from './src/tracer/forwarder.js'
export type { VaultKeyImport } from './src/vault/import.js'
export type { KdfOptions, VaultPassword } from './src/vault/password.js'
export type { KeyInfo, NewVaultKey, VaultKeyClasses, VaultKeyType } from './src/vault/records.js'
export { FileVaultStorage, MemoryVaultStorage, type VaultStorage } from './src/vault/storage.js'
export { checkVaultStorage } from './src/vault/storage-check.js'
export { Vault, type VaultChange, type VaultEvents } from './src/vault/vault.js'
