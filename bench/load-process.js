// Keeps an agent's every core busy with the largest batches that it takes.
import { once } from 'node:events'
import { request } from 'node:http'
import { AgentClient } from 'cardano-kes'
import { messagesOf } from './measure.js'

const CALLERS = 4
const BATCH = 16_384
const [socketPath, form] = process.argv.slice(2)
const client = new AgentClient({ httpAddress: socketPath })
const messages = messagesOf(BATCH)
const json = Buffer.from(JSON.stringify({ messages: Array(BATCH).fill('ab'.repeat(32)) }))

async function sendJson() {
  const [response] = await once(request({ socketPath, method: 'POST', path: '/v1/sign-batch' }).end(json), 'response')
  await once(response.resume(), 'end')
}

const send = form === 'JSON' ? sendJson : () => client.signBundle(messages)
process.on('disconnect', () => process.exit())
await send()
process.send('ready')
await Promise.all(
  Array.from({ length: CALLERS }, async () => {
    for (;;) await send()
  }),
)
