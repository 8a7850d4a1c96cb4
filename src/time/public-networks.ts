// The facts of mainnet, preprod and preview, from their genesis files and hard forks.
import { fromHex } from '../common/bytes.js'
import { EraHistory } from './era-history.js'
import { ERA_NAMES } from './era-table.js'
import { PUBLIC_PARAMETERS } from './known-parameters.js'
import type { NetworkDefinition } from './network-definition.js'

export const PUBLIC_NETWORK_NAMES = ['mainnet', 'preprod', 'preview'] as const
export type PublicNetworkName = (typeof PUBLIC_NETWORK_NAMES)[number]

const FACTS = {
  mainnet: {
    magic: 764824073,
    systemStart: '2017-09-23T21:44:51Z',
    securityParam: 2160,
    forkEpochs: [0, 208, 236, 251, 290, 365, 507],
    genesisHash: '1a3be38bcbb7911969283716ad7aa550250226b76a61fc51cc9a9a35d9276d81',
  },
  preprod: {
    magic: 1,
    systemStart: '2022-06-01T00:00:00Z',
    securityParam: 2160,
    forkEpochs: [0, 4, 5, 6, 7, 12, 163],
    genesisHash: '162d29c4e1cf6b8a84f2d692e67a3ac6bc7851bc3e6e4afe64d15778bed8bd86',
  },
  preview: {
    magic: 2,
    systemStart: '2022-10-25T00:00:00Z',
    securityParam: 432,
    forkEpochs: [0, 0, 0, 0, 0, 3, 646],
    genesisHash: '363498d1024f84bb39d3fa9593ce391483cb40d479b87233f868d6e57c3a400d',
  },
}

const MAINNET_EXTRA_ENTROPY = { 259: 'd982e06fd33e7440b43cefad529b7ecafbaa255e38178ad4189a37e4ce9bf1fa' }

/** All three have f = 1/20, so an epoch of 10k/f slots is 200k, and a safe zone of 3k/f is 60k. */
export function publicNetwork(name: PublicNetworkName): NetworkDefinition {
  const { magic, systemStart, securityParam: k, forkEpochs, genesisHash } = FACTS[name]
  const byron = { epochLength: 10 * k, slotLengthMs: 20_000, safeZone: 2 * k }
  const shelley = { epochLength: 200 * k, slotLengthMs: 1000, safeZone: 60 * k }
  const eras = ERA_NAMES.flatMap((era, index) => {
    const startEpoch = forkEpochs[index]
    return startEpoch === undefined ? [] : [{ name: era, startEpoch, ...(era === 'byron' ? byron : shelley) }]
  })
  return {
    name,
    magic,
    eras: EraHistory.fromEras(eras, { systemStart }),
    slotsPerKesPeriod: 129_600,
    maxKesEvolutions: 62,
    securityParam: k,
    activeSlotsCoefficient: 0.05,
    shelleyGenesisHash: fromHex(genesisHash, 'the hash'),
    extraEntropy: name === 'mainnet' ? { 259: fromHex(MAINNET_EXTRA_ENTROPY[259], 'the entropy') } : {},
    knownParameters: PUBLIC_PARAMETERS[name],
  }
}
