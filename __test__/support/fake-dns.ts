// Takes the place of the machine's resolver for one test.
import dns from 'node:dns'
import { onTestFinished, vi } from 'vitest'

const notFound = (name) => Object.assign(new Error(`ENOTFOUND ${name}`), { code: 'ENOTFOUND' })

/** `hosts` has each name's IP addresses, and `services` each name's SRV records. A test may change both as it goes. */
export function fakeDns({ hosts = {}, services = {} }) {
  const realLookup = dns.lookup
  const spies = [
    vi.spyOn(dns, 'lookup').mockImplementation((name, options, answer = options) => {
      // A server looks up the address that it is to listen on, and Node answers that by itself.
      if (/^127(\.\d+){3}$/.test(name)) return realLookup(name, options === answer ? {} : options, answer)
      const found = hosts[name]?.map((address) => ({ address, family: 4 }))
      process.nextTick(() => (found ? answer(null, found) : answer(notFound(name))))
    }),
    vi.spyOn(dns.promises, 'resolveSrv').mockImplementation(async (name) => {
      if (!services[name]) throw notFound(name)
      return services[name]
    }),
  ]
  onTestFinished(() => {
    for (const spy of spies) spy.mockRestore()
  })
}

/** Records for relays on 127.0.0.1, which are to be tried in this order. */
export const recordsOf = (relays) =>
  relays.map(({ port }, priority) => ({ name: '127.0.0.1', port, priority, weight: 1 }))
