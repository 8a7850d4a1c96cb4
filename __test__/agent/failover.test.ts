import { spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { AgentClient } from 'cardano-kes'
import { expect, test } from 'vitest'
import {
  closing,
  commandLine,
  eventually,
  holds,
  isLinux,
  launch,
  makePool,
  PATIENCE_MS,
  ROOT,
  START,
  slotIn,
  utf8,
} from '../support/index.js'

const token = 'a-token-of-some-length'

async function freePort() {
  const server = createServer()
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

test.runIf(isLinux && spawnSync('nginx', ['-v']).status === 0)(
  "behind the example's nginx, killing an agent under load fails no request",
  async () => {
    const { at, flags } = await makePool()
    const port = await freePort()
    const agents = ['a', 'b'].map((name) => {
      mkdirSync(at(name))
      return launch(
        process.execPath,
        commandLine('agent', { ...flags, slot: slotIn(START), 'http-address': at(`${name}/http.socket`) }),
        { env: { CARDANO_KES_TOKEN: token } },
      )
    })
    await Promise.all(agents.map(({ printed }) => printed('"started"')))
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
      .map((name) => `${name}_temp_path ${at(name)};`)
      .join('')
    const config = readFileSync(join(ROOT, 'examples/nginx.conf'), 'utf8')
      .replaceAll('/run/cardano-kes', at())
      .replace('user cardano-kes', `user ${userInfo().username}`)
    writeFileSync(at('nginx.conf'), config.replace(':8600', `:${port}`).replace('access_log off;', `$&${temporary}`))
    const nginx = launch('nginx', ['-c', at('nginx.conf'), '-e', 'stderr', '-g', 'daemon off;'])
    const client = closing(new AgentClient({ httpAddress: `${port}`, token, timeoutMs: PATIENCE_MS }))
    await eventually(() => client.status())

    let answered = 0
    let isRunning = true
    const load = Promise.all(
      Array.from({ length: 16 }, async (_, worker) => {
        for (const message = utf8(`${worker}`); isRunning; answered++) {
          const { signatures, ...context } = await client.signBatch(Array(worker % 4 ? 1 : 1000).fill(message))
          expect(holds(message, { ...context, signature: signatures.subarray(-448) })).toBe(true)
        }
      }),
    )
    const answer = async (count) => {
      for (const goal = answered + count; answered < goal; ) await Promise.race([sleep(5), load])
    }
    try {
      await answer(500)
      for (const name of ['a', 'b'])
        expect((await closing(new AgentClient({ httpAddress: at(`${name}/http.socket`), token })).status()).state).toBe(
          'valid',
        )
      agents[0].child.kill('SIGKILL')
      await answer(1000)
      isRunning = false
      await load
      expect(nginx.output.stderr).toContain('a/http.socket')
    } finally {
      // Its workers outlive a master that is killed outright.
      nginx.child.kill()
      await nginx.exited
    }
  },
)
