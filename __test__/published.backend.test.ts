// A few values that others have published, one set for each algorithm. They need no fixtures, so they always run.
import {
  decodeHeader,
  EraHistory,
  KesSigningKey,
  leaderSchedule,
  Network,
  OperationalCertificate,
  VrfSigningKey,
  verifyHeaders,
} from 'cardano-kes'
import { expect, test } from 'vitest'
import { flipped, hex, unhex, utf8 } from './support/index.js'

const bytesOf = (lines) => unhex(lines.replace(/\s/g, ''))

// From the Haskell cardano-base library, as tests/data/key6Sig5.bin of input-output-hk/kes.
test('a KES signature at evolution 5, alone and in batches', async () => {
  const signature = bytesOf(`
    b639087e56dbdfcae8ebda18dabd7775987439b96e694282656d95ccd9c31211d6eccbcba0124ee6989c92ba4f42b527b3b30926db49fdfd
    bc9a740058b9b703a883cc98300eedfe34f2ba1fb4469cd17a583148d88966c912c3688664c4763d2f02a20af2b53a534eb90a6c939d22be
    18f72190100d8cad89d1959cef516e71ac6c5803c8f822072548bfa5e7245474c056a6a610a1ac389e4a12fc788e65a9ea3d8ad90313fa57
    49b566f8787552b970bbe9d98d4870839fbe681b68fd1d9c68c6febced18af77a204d79b570bc425f9f3b1f68c369f8270a9ce97ab124e6e
    1ce29b709e4e4512a9db6bb7f8517c7c4c9b3aa0cbb516a128213b53c237172cef212dd8e22cfa42d3a6048250603c7f743d15886fb60ff2
    2407a37b1a66311c97480108d12e8c8c278afcb368e61a57df16e94594246f9f3edbc4c4461ac662dfce87cddaeda4f313f5b91fe4e8dc13
    fb889d42bf04ca64cbeca3e5e71ab68341f2ea1e2f71a5bffd9756aefc230f1aad4381072bac475611ff3d64f9a6cfb50b318353c6c6ffc2
    b27907bb5118f52d9b6031e4f6e69d62d208553e35c099a94c1665a7ebaccd3378175bc5490d9d5b414d66f1565909492ed415cbf6d7a35e
  `)
  const message = utf8('test message')
  const key = KesSigningKey.fromSeed(utf8('test string of 32 byte of lenght'))
  key.evolveTo(5)
  expect(hex(key.sign(message))).toBe(hex(signature))
  for (const count of [3, 40]) {
    const messages = Array(count).fill(message)
    const signatures = bytesOf(hex(signature).repeat(count))
    expect(hex(key.signBatchSync(messages))).toBe(hex(signatures))
    expect([...(await key.verificationKey.verifyBatch(5, messages, flipped(signatures, 300)))]).toEqual([
      0,
      ...Array(count - 1).fill(1),
    ])
  }
})

// Issued by cardano-cli, for the local network of input-output-hk/cardano-js-sdk.
test('an operational certificate', () => {
  const cbor = bytesOf(`
    8284582091c45808bd1880f959c751a81368d43c6eb93bbb1d0fdff281722a6ce402526f000058401f0b4d024ccb6e6bf47e90b774e3c7f2
    c869fa731bf8bea9865ddeec40c00be6dc8de91a4293853863e2efdd8340c84502b67a26439b46a91d5869e03382bd0858203f72a73649a2
    d3db9600509f5fcbeab8082990f95013a9cda04fef06c6bf8e61
  `)
  const certificate = OperationalCertificate.fromCbor(cbor)
  expect([certificate.verify(), hex(certificate.toCbor())]).toEqual([true, hex(cbor)])
  expect(OperationalCertificate.fromCbor(flipped(cbor, 8 * 36)).verify()).toBe(false)
})

// Example 10 of the IETF's draft 03, as cardano-base has it in vrf_ver03_standard_10.
test('a VRF proof and its output', () => {
  const key = VrfSigningKey.fromBytes(unhex('9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60'))
  const proof = bytesOf(`
    b6b4699f87d56126c9117a7da55bd0085246f4c56dbc95d20172612e9d38e8d7ca65e573a126ed88d4e30a46f80a666854d675cf3ba81de0
    de043c3774f061560f55edc256a787afe701677c0f602900
  `)
  const output = bytesOf(`
    5b49b554d05c0cd5a5325376b3387de59d924fd1e13ded44648ab33c21349a603f25b84ec5ed887995b33da5e3bfcb87cd2f64521c4c62cf
    825cffabbe5d31cc
  `)
  expect(key.prove(new Uint8Array())).toEqual({ proof, output })
  expect(key.verificationKey.verify(new Uint8Array(), proof)).toEqual(output)
})

// Mainnet's block 7854823. The stakes are from the tests of input-output-hk/acropolis, and the nonce from bloxbean/yano.
test('a header, its hash and its leader check', async () => {
  const header = bytesOf(`
    828a1a0077dae71a046344c15820991e0770751806103894d8fffaf86fcc90f238c6ac00bdc7cb0a953e4a59fd93582041ec779d32f5ca1f
    c81a8cb4152e6bc1f0ab569abe1c0de8b66d76242d23a70f5820b5b6a6b790e6926f6ba856255aaf3eb5192cc80c03eeec7469cd3f64344b
    afb78258403f42ef44b8525ee45ca45a094191f00b359e9205a400b0607c87fe488f3b44442afc9e7c3e28ded9080c71d84eb7840ecb2e72
    40721ee243b45a761048ad6c53585054ac3b2bc94b54705b951146a83cba92041fdf537644628c64e9549365e74c10502fb7c23f34d7daa8
    327843f728513b225044a9390f86fb2a83951c4a39a13c17472c71cf50d74f1ce12d04dc85e9021a00015b1158202c1657b98fabe337cff8
    811a0b198dd36dfa61a415fdc5e5759f43cfa1103c48845820249caec7a56b2ede7dfdb956178fc6d7d5c96b5f35e63ddc7987e9261ac277
    c70b1902065840c4bbbda856bebac009d32c276080a54bb6322ab3252d09ad4c7c4a3e3f9b8931dd81b1795dbd165d8d3ca493d77966eb68
    2bfff0edc1d151ef0ad42efb91ba0d8207005901c03824c9afe0176e3abf9e9bcf6972fb8c408d218fe0eab8026780a9995c7cc8fbf2a6f7
    d54fcb138bcff109b578d020baf5dbae751dad81980d52146afc615905ea103db0ff10d488fc9d0dbfa410066768d93c566fc346ff4b81bd
    41137df20c446771dd0d24399d61a9caeddce7abb55e6647247158ac252cf87e56871f4535857f6dbbf90b99d9b4bd6ca20705f7deff4e7d
    3220c002c4e7e5d96927751d96e08c92886ac223a4f7141625da97819a3b574dbf80ca50418f33ce2858b41f2fe63290bda8fcfe8382defc
    7ce721ed6d96466efe69a0bcb31a3951447b3e73c07e167240a99b492a71b0f9a6af321620d16b944b7b7ce89353ce0b65fc19f374435760
    3fca23f2b0056c607f817b24ee15b51008ab43e470016e46c0a1589bf184b46b79e808750f7a96fa747387414b9e691b95e7003e825308e4
    cd4fcf67d87233cb90282e3a5e65ce5cd3448e2a5d5ee6b232a431a45c252ed9a04dbee9cf89c5d5f975481b3be2623bf4a517205b69516d
    59e0a1877643e25485846911252315499cc705061ee74bd8a6ca2a9ffe46f2905839372b008074d775b6f6f7bb3f245263d306f0194133f9
    47909ff4af9f9815800f1173ef7ea602886f55e1fd
  `)
  expect(hex(decodeHeader(header).hash)).toBe('4884996cff870563ffddab5d1255a82a58482ba9351536f5b72c882f883c8947')
  const verdictWith = async (stake) => {
    const pools = [{ poolId: '2d10d9ee5a86c5cedb75cacd033a2945cfd80315eb978858244cec1c', stake }]
    const epochNonce = unhex('8dad163edf4607452fec9c5955d593fb598ca728bae162138f88da6667bba79b')
    const ledgerView = { pools, totalStake: 25_069_171_797_357_766n }
    return (await verifyHeaders([header], { network: Network.mainnet, epochNonce, ledgerView }))[0]
  }
  expect(await verdictWith(64_590_523_391_239n)).toMatchObject({ valid: true })
  expect(await verdictWith(1_000_000n)).toMatchObject({ reason: 'leaderThreshold' })
})

// The slots in which a pool with a sixteenth of the stake forged, in the generated test chain of pragma-org/amaru.
test('a leader schedule', async () => {
  const era = { name: 'conway', startEpoch: 0, epochLength: 991, slotLengthMs: 1000 }
  const { slots } = await leaderSchedule({
    network: new Network({ ...Network.preview, eras: EraHistory.fromEras([era], { systemStart: 0 }) }),
    vrfKey: VrfSigningKey.fromBytes(unhex('bdf0b43993777d56f7c38c9b3b03fe6edecbe0455842e89104138e15f41624b1')),
    epoch: 0,
    epochNonce: unhex('ec08f270a044fb94bf61f9870e928a96cf75027d1f0e9f5dead0651b40849a89'),
    poolStake: 1n,
    totalStake: 16n,
  })
  expect(slots.map(({ slot }) => slot)).toEqual([142, 345, 454, 694, 729, 861])
})

// Blocks as Blockfrost has indexed them, from blockfrost/blockfrost-tests.
test.each([
  ['mainnet', 1, 0, 1506203111000],
  ['mainnet', 22077681, 248, 1613643972000],
  ['preprod', 2163, 0, 1654084860000],
  ['preprod', 52040704, 124, 1707723904000],
  ['preview', 20, 0, 1666656020000],
  ['preview', 80073716, 926, 1746729716000],
])('slot of %s %i', (name, slot, epoch, posixMs) => {
  const { eras } = Network[name]
  expect([eras.slotToEpoch(slot).epoch, eras.slotToPosixMs(slot), eras.posixMsToSlot(posixMs)]).toEqual([
    epoch,
    posixMs,
    slot,
  ])
  expect([...eras.slotsToPosixMs(Float64Array.of(slot))]).toEqual([posixMs])
})
