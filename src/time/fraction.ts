import { refuse, requireUint } from '../common/arguments.js'

/** An exact fraction from 0 to 1. */
export interface Fraction {
  readonly numerator: bigint
  readonly denominator: bigint
}

/** A fraction, or a number that stands for the decimal it prints as: 0.05 is exactly 1/20. */
export type FractionLike = number | { numerator: number | bigint; denominator: number | bigint }

function greatestCommonDivisor(a: bigint, b: bigint): bigint {
  return b === 0n ? a : greatestCommonDivisor(b, a % b)
}

function partsOf(value: FractionLike, name: string): [bigint, bigint] {
  if (typeof value === 'object' && value !== null) {
    return [
      BigInt(requireUint(value.numerator, `${name}.numerator`)),
      BigInt(requireUint(value.denominator, `${name}.denominator`)),
    ]
  }
  const match = typeof value === 'number' ? /^(\d)(?:\.(\d+))?(?:e-(\d+))?$/.exec(String(value)) : null
  // The caller refuses a denominator of 0.
  if (!match) return [0n, 0n]
  const [, whole = '', decimals = '', exponent = '0'] = match
  return [BigInt(whole + decimals), 10n ** BigInt(decimals.length + Number(exponent))]
}

export function fractionOf(value: FractionLike, name: string): Fraction {
  const [numerator, denominator] = partsOf(value, name)
  const divisor = greatestCommonDivisor(numerator, denominator)
  if (denominator === 0n || numerator > denominator || denominator / divisor >= 2n ** 64n)
    refuse(name, 'a fraction from 0 to 1', value)
  return Object.freeze({ numerator: numerator / divisor, denominator: denominator / divisor })
}
