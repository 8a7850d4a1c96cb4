// From node 11.2, a config has its keys in sections, such as Protocol and Testing, under `Configuration`.
import { isRecord } from '../common/arguments.js'
import { fail } from '../errors.js'

/**
 * The keys as a flat config has them. Sections have been renamed between releases and their keys have not, so every
 * section is searched. A key in a section wins over one beside the sections, and that over one outside `Configuration`.
 */
export function flattenConfig(config: Record<string, unknown>): Record<string, unknown> {
  const { Configuration: inner = {}, ...outer } = config
  if (!isRecord(inner)) return fail('INVALID_NODE_CONFIG', 'its Configuration is not an object')
  const beside = { ...outer, ...inner }
  const sections = Object.values(beside).filter(isRecord)
  return Object.fromEntries([beside, ...sections].flatMap((keys) => Object.entries(keys)))
}
