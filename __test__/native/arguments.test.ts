import * as kes from 'cardano-kes'
import { expect, test } from 'vitest'
import { closing, makePool, network, START, scratch, startOf } from '../support/index.js'

function oddValues() {
  const detached = new Uint8Array(32)
  structuredClone(detached, { transfer: [detached.buffer] })
  const shared = new Uint8Array(new SharedArrayBuffer(32))
  const packed = [
    { data: shared, size: 0 },
    { data: detached, size: 1 },
    { data: shared, offsets: Uint32Array.of(9, 2) },
    { data: shared, offsets: Uint32Array.of(0, 2 ** 32 - 1) },
  ]
  const numbers = [-1, -0, 0.5, Number.NaN, Infinity, 2 ** 32, 2 ** 53, -1n, 2n ** 64n]
  return [
    undefined,
    null,
    true,
    '',
    'text',
    Symbol(),
    ...numbers,
    {},
    [],
    [null],
    [detached],
    () => {},
    detached,
    shared,
    new Float64Array(4),
    new ArrayBuffer(8),
    ...packed,
  ]
}

function methodsOf(target) {
  const isOurs = (object) =>
    object &&
    object !== Function.prototype &&
    object !== Object.prototype &&
    object.constructor.name !== 'EventEmitter' &&
    object.name !== 'EventEmitter' &&
    object !== Error
  const names = isOurs(target)
    ? Object.entries(Object.getOwnPropertyDescriptors(target))
        .filter(([, { value }]) => typeof value === 'function')
        .map(([name]) => name)
    : []
  return isOurs(target) ? [...names, ...methodsOf(Object.getPrototypeOf(target))] : []
}

// What would end the object under test, or wait, and what the published types do not show.
const LEFT_OUT =
  /^(constructor|destroy|close|drop|lock|start|waitForSlot|wrap|of|format|keyForNode|writeBack|fetch.*|hasOwnProperty)$/

test('no argument can crash the process, or fail with anything but a coded error', async () => {
  process.chdir(scratch()())
  const { kesKey, vrfKey, coldKey, certificate, files } = await makePool()
  const destroyed = kes.KesSigningKey.generate()
  destroyed.destroy()
  const vault = closing(await kes.Vault.create(new kes.MemoryVaultStorage(), 'secret', { kdf: 'light' }))
  const keystore = closing(await kes.PoolKeystore.open({ network, ...files, now: () => startOf(START) }))
  const keys = [kesKey, vrfKey, coldKey, destroyed]
  const instances = [
    ...keys,
    ...keys.map((key) => key.verificationKey),
    certificate,
    new kes.IssueCounter(coldKey.verificationKey),
    network,
    network.eras,
    kes.Interval.always,
    new kes.SlotClock(network),
    keystore,
    vault,
  ]
  const classes = Object.values(kes).filter(
    (value) => /^class/.test(value.toString?.()) && value !== kes.CardanoKesError,
  )
  const calls = [
    ...[...instances, ...classes].flatMap((target) =>
      methodsOf(target)
        .filter((name) => !LEFT_OUT.test(name))
        .map((name) => [name, (...args) => target[name](...args)]),
    ),
    ...Object.entries(kes).filter(([name]) => /^[a-z]/.test(name)),
    ...classes
      .filter((type) => !['PoolKeystore', 'Vault', 'Agent', 'Interval'].includes(type.name))
      .map((type) => [type.name, (...args) => new type(...args)]),
  ]
  const escaped = new Set()
  expect(calls.length).toBeGreaterThan(150)
  for (const [name, call] of calls) {
    for (const odd of oddValues()) {
      for (const args of [
        [odd],
        [new Uint8Array(32), odd],
        [1, new Uint8Array(32), odd],
        [[], odd],
        [{ network }, odd],
      ]) {
        try {
          const result = await call(...args)
          await result?.next?.()
        } catch (error) {
          if (!(error instanceof kes.CardanoKesError) || error.code === 'INTERNAL_ERROR')
            escaped.add(`${name}: ${error}`)
        }
      }
    }
  }
  expect([...escaped]).toEqual([])
})
