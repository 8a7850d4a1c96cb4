// A network may allow more evolutions than a key has.
import { decodeHeader, Network, verifyHeaders } from 'cardano-kes'
import { expect, test } from 'vitest'
import { forgeBody } from '../support/forge.js'
import { fixtureJson, hex, makePool, network, unhex, withFixtures } from '../support/index.js'

withFixtures("Haskell's verdicts", () => {
  test("a header gets them past a key's last evolution, and a bare signature does not", async () => {
    const lenient = new Network({ ...network, slotsPerKesPeriod: 1, maxKesEvolutions: 2 ** 40 })
    const start = 200_000_000
    const { kesKey, vrfKey, certificate } = await makePool(start)
    const verdicts = fixtureJson('haskell/kes-sum6.json').verdicts.filter(({ verifiedAt }) => verifiedAt < 2 ** 40)
    expect(verdicts.filter(({ haskell, verifiedAt }) => haskell && verifiedAt > 63)).not.toEqual([])
    for (const { signedAt, verifiedAt, haskell } of verdicts) {
      const evolution = Number(verifiedAt)
      const body = hex(forgeBody({ certificate, vrfKey, slot: start + evolution, epochNonce: new Uint8Array(32) }))
      const headerWith = (signature) => unhex(`82${body}5901c0${hex(signature)}`)
      const { signedBytes } = decodeHeader(headerWith(new Uint8Array(448)))
      kesKey.evolveTo(signedAt)
      const signature = kesKey.sign(signedBytes)
      const [{ reason }] = await verifyHeaders([headerWith(signature)], { network: lenient })
      expect(reason, `signed at ${signedAt}, verified at ${verifiedAt}`).toBe(haskell ? undefined : 'kesSignature')
      if (evolution < 128)
        expect(certificate.kesVerificationKey.verify(evolution, signedBytes, signature)).toBe(evolution === signedAt)
    }
  })
})
