// The headings that a command's flags are listed under, in --help and in the manual.

import { type Flag, type Flags, flagNames, placeholderOf, type Syntax } from './syntax.js'

/** The headings that several commands share. */
export const HEADING = {
  required: 'Required',
  network: 'Network (name one)',
  optionalNetwork: 'Network (optional)',
  node: 'What the chain says (optional)',
  vault: 'Vault (for a key that is given by name)',
  output: 'Output',
  other: 'Other flags',
} as const

/** A short list needs no groups, so its flags name no heading and get this one. */
const PLAIN_HEADING = 'Flags'

export interface VisibleFlag {
  /** Without dashes. */
  name: string
  /** The name and the value, such as `--relay HOST:PORT...`. */
  usage: string
  help: string
}

export interface FlagGroup {
  heading: string
  flags: VisibleFlag[]
}

/** Copies of these flags, each with the heading. */
export function under<Name extends string>(heading: string, flags: Flags<Name>): Flags<Name> {
  const copies = { ...flags }
  for (const name of flagNames(flags)) {
    const flag: Flag = flags[name]
    copies[name] = { ...flag, heading }
  }
  return copies
}

/** The flags that are not hidden. Groups, and the flags within each, come in the order of their declaration. */
export function visibleFlagGroups({ flags }: Syntax): FlagGroup[] {
  const byHeading = new Map<string, VisibleFlag[]>()
  for (const [name, flag] of Object.entries(flags)) {
    if (flag.hidden) continue
    const { heading = PLAIN_HEADING, help } = flag
    const placeholder = placeholderOf(flag)
    const usage = placeholder ? `--${name} ${placeholder}` : `--${name}`
    const earlier = byHeading.get(heading) ?? []
    byHeading.set(heading, [...earlier, { name, usage, help }])
  }
  return [...byHeading].map(([heading, flags]) => ({ heading, flags }))
}
