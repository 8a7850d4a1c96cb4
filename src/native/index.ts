// The loaded addon. Its functions check nothing of JavaScript types, so only this package calls them.
import { CardanoKesError, type ErrorCode } from '../errors.js'
import type * as Native from './binding.js'
import { loadBinary } from './load.js'

export type { Native }

export const native = loadBinary() as typeof Native
native.initialise((code, message) => new CardanoKesError(code as ErrorCode, message))

/** The arithmetic in use: the widest that the CPU has, or the one that `CARDANO_KES_BACKEND` names. */
export function backend(): 'avx512ifma' | 'avx2' | 'neon' | 'portable' {
  return native.backend() as ReturnType<typeof backend>
}
