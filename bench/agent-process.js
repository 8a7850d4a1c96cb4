import { Agent } from 'cardano-kes'
import { throwawayPool } from './measure.js'

await Agent.start({ ...(await throwawayPool()), httpAddress: process.argv[2] })
const FIGURES = {
  residentBytes: () => process.memoryUsage.rss(),
  cpuMicros: () => process.cpuUsage().user + process.cpuUsage().system,
}
process.on('message', (name) => process.send(FIGURES[name]())).on('disconnect', () => process.exit())
process.send('ready')
