import { Agent } from 'cardano-kes'
import { throwawayPool } from './measure.js'

await Agent.start({ ...(await throwawayPool()), httpAddress: process.argv[2] })
process.on('message', () => process.send(process.memoryUsage.rss())).on('disconnect', () => process.exit())
process.send('ready')
