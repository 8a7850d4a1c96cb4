// Metrics as plain values, and their Prometheus text.

import { type LabelOf, METRICS, type MetricDefinition, type MetricName } from './metric-names.js'

export interface Sample {
  /** Follows the name, for the parts of a histogram. */
  suffix?: string
  labels?: Record<string, string>
  value: number | boolean
}

export interface Metric {
  name: string
  help: string
  samples: Sample[]
  isHistogram?: true
}

export type LabelledSample<Label extends string> = Sample & { labels: Record<Label, string> }

/** A metric that has no labels may be given as its bare value. */
type ValuesOf<Name extends MetricName> = [LabelOf<Name>] extends [never]
  ? number | boolean | Sample[]
  : LabelledSample<LabelOf<Name>>[]

export function metric<Name extends MetricName>(name: Name, values: ValuesOf<Name>): Metric {
  const { help, isHistogram }: MetricDefinition = METRICS[name]
  const samples: Sample[] = Array.isArray(values) ? values : [{ value: values }]
  return { name, help, samples, isHistogram }
}

export function withLabels({ samples, ...rest }: Metric, labels: Record<string, string>): Metric {
  return { ...rest, samples: samples.map((sample) => ({ ...sample, labels: { ...labels, ...sample.labels } })) }
}

function quoted(text: string): string {
  return `"${text.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n')}"`
}

export function isCounter(name: string): boolean {
  return name.endsWith('_total')
}

/** What Prometheus calls this kind of metric. */
export function typeOf({ name, isHistogram }: Pick<Metric, 'name' | 'isHistogram'>): 'histogram' | 'counter' | 'gauge' {
  if (isHistogram) return 'histogram'
  return isCounter(name) ? 'counter' : 'gauge'
}

export function labelsText(labels: Record<string, string>): string {
  const pairs = Object.entries(labels).map(([label, text]) => `${label}=${quoted(text)}`)
  return pairs.length > 0 ? `{${pairs.join(',')}}` : ''
}

function sampleLine(name: string, { suffix = '', labels = {}, value }: Sample): string {
  return `${name}${suffix}${labelsText(labels)} ${Number(value)}\n`
}

/** Prometheus wants all the samples of one name together, so metrics that share a name are merged. */
export function toPrometheus(metrics: Metric[]): string {
  const texts = new Map<string, string>()
  for (const { name, help, samples, isHistogram } of metrics) {
    const head = `# HELP ${name} ${help}\n# TYPE ${name} ${typeOf({ name, isHistogram })}\n`
    texts.set(name, (texts.get(name) ?? head) + samples.map((sample) => sampleLine(name, sample)).join(''))
  }
  return [...texts.values()].join('')
}
