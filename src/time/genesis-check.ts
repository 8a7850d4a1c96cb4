// Whether a Shelley genesis file is that of a given network.
import { dig } from '../common/arguments.js'
import { fail } from '../errors.js'
import { readGenesisFile } from './genesis-file.js'
import type { Network } from './network.js'

/** cardano-cli takes its parameters from this file. Here the network gives them, so the two must agree. */
export async function requireGenesisOf(path: string, network: Network): Promise<void> {
  const { json: genesis } = await readGenesisFile(path)
  const era = network.eras.summaries.at(-1)
  const f = network.activeSlotsCoefficient
  const expected = {
    networkMagic: network.magic,
    activeSlotsCoeff: Number(f.numerator) / Number(f.denominator),
    epochLength: era?.epochLength,
    slotLength: (era?.slotLengthMs ?? 0) / 1000,
    securityParam: network.securityParam,
  }
  for (const [name, value] of Object.entries(expected)) {
    if (dig(genesis, name) !== value)
      fail(
        'INVALID_ARGUMENT',
        `${path} is not this network's Shelley genesis: its ${name} is not ${value}; for another network give --config`,
      )
  }
}
