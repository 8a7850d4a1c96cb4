import { Agent } from 'cardano-kes'
import { throwawayPool } from './measure.js'

const [httpAddress, moreOptions = '{}'] = process.argv.slice(2)
const { nowMs, ...more } = JSON.parse(moreOptions)
const pool = await throwawayPool()
await Agent.start({ ...pool, httpAddress, ...more, now: nowMs && (() => nowMs) })
const FIGURES = {
  certificate: () => Buffer.from(pool.certificate.toCbor()).toString('hex'),
  residentBytes: () => process.memoryUsage.rss(),
  cpuMicros: () => process.cpuUsage().user + process.cpuUsage().system,
}
process.on('message', (name) => process.send(FIGURES[name]())).on('disconnect', () => process.exit())
process.send('ready')
