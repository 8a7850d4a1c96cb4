// Events and metrics as cardano-tracer reads them, which is as Haskell's `serialise` writes them.
import { hostname } from 'node:os'
import { concat } from '../common/bytes.js'
import { cborMap, cborTag, type Encodable, encodeCbor, INDEFINITE_LIST } from '../common/cbor.js'
import type { AgentLogEntry } from '../common/log.js'
import { isCounter, labelsText, type Metric, type Sample } from '../common/metrics.js'
import { plainValue } from '../common/text.js'

const SEVERITIES = ['Debug', 'Info', 'Notice', 'Warning', 'Error', 'Critical', 'Alert', 'Emergency']
const SEVERITY_OF_LEVEL = { info: 'Info', warning: 'Warning', error: 'Error' }
/** At their gravest, the node gives these the severity Alert. */
const EXPIRY_EVENTS = ['expiryApproaching', 'expired']
const NORMAL_DETAIL = 1
const NAMESPACE = 'KesAgent'
/** The index of a record's only constructor. */
const ONLY_CONSTRUCTOR = 0
const TIME = { tag: 1000, seconds: 1, picoseconds: -12 }
const PICOSECONDS_PER_MS = 1e9
const CHUNKED_BYTES_START = 0x5f
const VALUE_KIND = { counter: 0, gauge: 1, label: 2 }
/** The tracer turns dots into underscores, so these come out under the node's own names. */
const NODE_PREFIX = { ours: 'cardano_node_metrics_', sent: 'cardano.node.metrics.' }

export const NOTHING: Encodable = []

export function haskellList(items: Encodable[]): Encodable {
  if (items.length === 0) return []
  return {
    raw: concat(Uint8Array.of(INDEFINITE_LIST.start), ...items.map(encodeCbor), Uint8Array.of(INDEFINITE_LIST.end)),
  }
}

/** The tracer refuses a plain byte string here. */
export function lazyBytes(bytes: Uint8Array): Encodable {
  return { raw: concat(Uint8Array.of(CHUNKED_BYTES_START), encodeCbor(bytes), Uint8Array.of(INDEFINITE_LIST.end)) }
}

function utcTime(posixMs: number): Encodable {
  const fields: [Encodable, Encodable][] = [
    [TIME.seconds, Math.floor(posixMs / 1000)],
    [TIME.picoseconds, (posixMs % 1000) * PICOSECONDS_PER_MS],
  ]
  return cborTag(TIME.tag, cborMap(fields))
}

/** The tracer's log gets the line of JSON as it is, so that must carry the time and the severity itself. */
export function traceObject({ time, level, event, ...details }: AgentLogEntry): Encodable {
  const kind = event.charAt(0).toUpperCase() + event.slice(1)
  const severity = level === 'error' && EXPIRY_EVENTS.includes(event) ? 'Alert' : SEVERITY_OF_LEVEL[level]
  const origin = { ns: `${NAMESPACE}.${kind}`, thread: String(process.pid), host: hostname() }
  const line = JSON.stringify(
    { at: time, ns: origin.ns, data: { kind, ...details }, sev: severity, thread: origin.thread, host: origin.host },
    plainValue,
  )
  const forPeople = NOTHING
  return [
    ONLY_CONSTRUCTOR,
    forPeople,
    line,
    haskellList([origin.ns]),
    [SEVERITIES.indexOf(severity)],
    [NORMAL_DETAIL],
    utcTime(Date.parse(time)),
    origin.host,
    origin.thread,
  ]
}

/** A name has one series, and only whole numbers. So labels go into the name, or for an info metric into its text. */
function namedValue(name: string, { labels = {}, value }: Sample): [string, Encodable] {
  if (name.endsWith('_info')) return [name, [VALUE_KIND.label, `${labelsText(labels)} 1`]]
  const suffix = isCounter(name) ? '_total' : ''
  const parts = [
    name.slice(0, name.length - suffix.length),
    ...Object.values(labels).map((label) => label.replace(/\W/g, '_')),
  ]
  const fullName = (parts.join('_') + suffix).replace(NODE_PREFIX.ours, NODE_PREFIX.sent)
  return [fullName, [isCounter(name) ? VALUE_KIND.counter : VALUE_KIND.gauge, Math.round(Number(value))]]
}

/**
 * The tracer has no histograms. Labels that differ only in punctuation give one name, and a name that is sent twice
 * makes the tracer drop the connection, so each repeat gets a number.
 */
export function namedValues(metrics: Metric[]): [string, Encodable][] {
  const values = new Map<string, Encodable>()
  for (const { name, samples } of metrics.filter(({ isHistogram }) => !isHistogram)) {
    for (const [wanted, value] of samples.map((sample) => namedValue(name, sample))) {
      let free = wanted
      for (let repeat = 2; values.has(free); repeat++) free = `${wanted}_${repeat}`
      values.set(free, value)
    }
  }
  return [...values]
}
