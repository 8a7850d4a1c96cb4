// Everything that can be wrong with a keystore or an agent. Each is a state that lasts until it is mended.
import { dig } from './arguments.js'
import { type Metric, metric } from './metrics.js'
import { printable } from './text.js'

/** What is wrong. A later release may add codes. */
export type ProblemCode =
  | 'STATE_NOT_SAVED'
  | 'JOURNAL_FAILED'
  | 'SOCKET_MISSING'
  | 'SOCKET_FULL'
  | 'HEADER_GUARD_FAILED'
  | 'HEADER_GUARD_AHEAD'
  | 'HEADER_GUARD_SLOW'
  | 'HEADER_GUARD_BYPASSED'
  | 'CLOCK_JUMPED'
  | 'KEY_NOT_FOUND'
  | 'KEY_AHEAD_OF_CLOCK'
  | 'KEY_RETIRED'
  | 'KEY_NOT_HANDED_OVER'
  | 'KEY_NOT_CONFIRMED'
  | 'KEY_REFUSED'
  | 'OPCERT_NOT_YET_VALID'
  | 'OPCERT_EXPIRED'
  | 'OPCERT_EXPIRING'
  | 'NODE_HAS_OLD_CERTIFICATE'
  | 'HEADER_REFUSED'
  | 'TWO_PRODUCERS'
  | 'PEER_DOWN'
  | 'RELOAD_FAILED'
  | 'WRITE_BACK_FAILED'
  | 'MEMORY_NOT_LOCKED'
  | 'SECRET_FILE_READABLE'
  | 'PRUNE_FAILED'
  | 'SINK_FAILED'
  | 'TRACER_UNAVAILABLE'

/** Something that is wrong right now. It never holds a secret. */
export interface Problem {
  code: ProblemCode
  /** An `error` means that some of the work cannot be done now. A `warning` is a danger for later. */
  level: 'error' | 'warning'
  message: string
  /** What is lost if it stays. */
  endangers: string
  /** What a person can do. Whatever can be tried again is, without being asked. */
  remedy: string
}

/** The `message` here names no file and no key, so it may be shown to anyone. */
type Kind = Omit<Problem, 'code'>

/** Causes come before their effects, and problems are listed in this order. */
export const PROBLEMS: Record<ProblemCode, Kind> = {
  STATE_NOT_SAVED: {
    level: 'warning',
    message: 'the state file lacks the last install or drop',
    endangers: 'after a restart, nodes could get a key that has been replaced or dropped',
    remedy: 'make the state file writable again, and leave the agent running until this clears',
  },
  JOURNAL_FAILED: {
    level: 'error',
    message: 'the journal cannot be written',
    endangers: 'nothing is signed, and no node or peer gets the key',
    remedy: "make room on the journal's disk, or mend the disk",
  },
  SOCKET_MISSING: {
    level: 'error',
    message: "one of the agent's sockets is gone",
    endangers: 'nobody new can connect to that socket',
    remedy: "make sure that the socket's folder is there, and that nothing else has its name",
  },
  SOCKET_FULL: {
    level: 'error',
    message: 'a socket for nodes has all the connections that it takes',
    endangers: 'a node that connects now is turned away',
    remedy: 'stop whatever keeps so many connections open',
  },
  HEADER_GUARD_FAILED: {
    level: 'error',
    message: 'the header guard cannot be read or written',
    endangers: 'no header is signed, so each slot of the pool is lost',
    remedy: "bring the guard's file or database back; if it is lost for good, run header-guard create",
  },
  HEADER_GUARD_AHEAD: {
    level: 'error',
    message: 'the header guard has a mark in the future',
    endangers: 'no header is signed until that slot has passed',
    remedy:
      "set the clock right; if it is right, and no signer's clock is still ahead, " +
      'remove the guard and run header-guard create',
  },
  HEADER_GUARD_SLOW: {
    level: 'warning',
    message: 'the header guard answers slowly',
    endangers: 'a node waits only half a second for a signature, and then loses its block',
    remedy: 'put the guard on a faster disk, or on a nearer database',
  },
  HEADER_GUARD_BYPASSED: {
    level: 'warning',
    message: 'the agent has a service socket beside its sign socket',
    endangers: 'a node that takes the key from it goes round the header guard, and can sign a slot twice',
    remedy: 'let only other agents reach the service socket',
  },
  CLOCK_JUMPED: {
    level: 'warning',
    message: 'the clock has jumped ahead',
    endangers: 'signatures may be for a wrong KES period, and the key from before the jump is not erased',
    remedy: 'set the clock right; if it is right, this clears within two KES periods, or at once with acceptClock()',
  },
  KEY_NOT_FOUND: {
    level: 'error',
    message: 'no key is in use',
    endangers: 'nothing is signed, and no node gets a key',
    remedy: 'install a key, or put a current set in the files and reload (SIGHUP); the check command finds an old set',
  },
  KEY_AHEAD_OF_CLOCK: {
    level: 'error',
    message: "the key has evolved past the clock's KES period",
    endangers: 'nothing is signed, and no node gets the key, until the clock catches up',
    remedy: 'set the clock right; if it is right, reload the key from its files, or install a new one',
  },
  KEY_RETIRED: {
    level: 'warning',
    message: 'another agent has replaced or dropped the key that is in use here',
    endangers: 'blocks that are made with it may be refused',
    remedy: 'connect this agent with its peer, or install a new key',
  },
  KEY_NOT_HANDED_OVER: {
    level: 'error',
    message: 'a connected node or peer does not have the key that is in use',
    endangers: 'it goes on with an older key, or with none',
    remedy: 'mend the other problems in this list, and the key is then sent',
  },
  KEY_NOT_CONFIRMED: {
    level: 'warning',
    message: 'a connected node or peer has stopped answering',
    endangers: 'it may still have an older key',
    remedy: 'see whether that process is stopped or stuck',
  },
  KEY_REFUSED: {
    level: 'warning',
    message: 'a key that was pushed to or from this agent was refused',
    endangers: 'the two sides have different keys',
    remedy: 'give both sides the same pool, network and time',
  },
  OPCERT_NOT_YET_VALID: {
    level: 'error',
    message: 'the certificate is not valid yet',
    endangers: 'nothing is signed',
    remedy: 'check the clock and the network, or issue a certificate that starts now',
  },
  OPCERT_EXPIRED: {
    level: 'error',
    message: 'the certificate has expired',
    endangers: 'nothing is signed, and the pool makes no block',
    remedy: 'check the clock, and rotate the KES key',
  },
  OPCERT_EXPIRING: {
    level: 'warning',
    message: 'the certificate expires soon',
    endangers: 'from then on the pool makes no block',
    remedy: 'rotate the KES key',
  },
  NODE_HAS_OLD_CERTIFICATE: {
    level: 'warning',
    message: 'a node may still have an earlier certificate',
    endangers: 'once the earlier key is gone, that node loses each of its blocks',
    remedy: 'give each node the certificate that is in use',
  },
  HEADER_REFUSED: {
    level: 'warning',
    message: 'the last header that a node asked for was refused',
    endangers: 'that block is lost, and the next will be too',
    remedy: 'give the node and the agent the same time, network and certificate',
  },
  TWO_PRODUCERS: {
    level: 'warning',
    message: 'a second header was asked for in one slot, so two producers are running',
    endangers: 'the first to ask wins each slot, even if its chain is behind',
    remedy: 'if the second is a standby, keep both in sync; otherwise stop it',
  },
  PEER_DOWN: {
    level: 'warning',
    message: 'the agent that this one takes keys from cannot be reached',
    endangers: 'installs and drops there are not heard of here, so the key in use may be an old one',
    remedy: 'start that agent, or mend the way to its socket',
  },
  RELOAD_FAILED: {
    level: 'warning',
    message: 'a file could not be read again',
    endangers: 'what was read from it before is still in use',
    remedy: 'mend the file',
  },
  WRITE_BACK_FAILED: {
    level: 'warning',
    message: 'the vault cannot be written',
    endangers: 'it still holds a key that can sign for past KES periods',
    remedy: "make the vault's file writable again",
  },
  MEMORY_NOT_LOCKED: {
    level: 'warning',
    message: 'the system refused to lock the key in memory',
    endangers: 'the key could be written to swap',
    remedy: 'turn swap off, or raise the limit on locked memory with prlimit --memlock and reload',
  },
  SECRET_FILE_READABLE: {
    level: 'warning',
    message: 'every user of the machine can read a secret file',
    endangers: 'any of them could sign for the pool, or pass for the agent',
    remedy: 'run chmod 600 on it, and change the secret if others use this machine',
  },
  PRUNE_FAILED: {
    level: 'warning',
    message: 'old records of the journal cannot be removed',
    endangers: 'the journal grows until its disk is full, which stops signing',
    remedy: "let this user remove files in the journal's folder, and run journal verify",
  },
  SINK_FAILED: {
    level: 'warning',
    message: "a sink does not take the journal's records",
    endangers: 'records that are pruned meanwhile never reach it',
    remedy: 'bring the sink back, and it catches up',
  },
  TRACER_UNAVAILABLE: {
    level: 'warning',
    message: 'the tracer cannot be reached',
    endangers: 'it misses events and metrics',
    remedy: 'start the tracer, or check its address',
  },
}

const CODES = Object.keys(PROBLEMS) as ProblemCode[]

/** `message` and `remedy` take the place of the general ones. */
export function problem(code: ProblemCode, message?: string, remedy?: string): Problem {
  const kind = PROBLEMS[code]
  return { code, ...kind, message: message ?? kind.message, remedy: remedy ?? kind.remedy }
}

export function inOrder(problems: Problem[]): Problem[] {
  return problems.toSorted((a, b) => CODES.indexOf(a.code) - CODES.indexOf(b.code))
}

export function hasError(problems: Problem[]): boolean {
  return problems.some(({ level }) => level === 'error')
}

/** For someone who has shown no token. */
export function withoutDetails({ code }: Problem): Problem {
  return problem(code)
}

/** Every code has a series, so that an alert need not tell a missing one from a mended one. */
export function problemsMetric(problems: Problem[]): Metric {
  const samples = CODES.map((code) => ({
    labels: { code, level: PROBLEMS[code].level },
    value: problems.filter((each) => each.code === code).length,
  }))
  return metric('cardano_kes_problems', samples)
}

export function problemInWords({ code, message, endangers, remedy }: Problem): string {
  return `${code}: ${message}. Danger: ${endangers}. To do: ${remedy}.`
}

export function problemToLine(each: Problem): string {
  return printable(`${each.level} ${problemInWords(each)}`)
}

/** `undefined` for any other text. */
export function problemFromLine(line: string): Problem | undefined {
  const [, level, code, message, endangers, remedy] =
    /^(\w+) ([A-Z_]+): (.*)\. Danger: (.*?)\. To do: (.*)\.$/.exec(line) ?? []
  return problemFromJson({ level, code, message, endangers, remedy })
}

/** `undefined` for any other value. The code may be one of a later release. */
export function problemFromJson(json: unknown): Problem | undefined {
  const names = ['code', 'level', 'message', 'endangers', 'remedy']
  const fields = names.map((name) => [name, dig(json, name)])
  return fields.every(([, text]) => typeof text === 'string') ? (Object.fromEntries(fields) as Problem) : undefined
}
