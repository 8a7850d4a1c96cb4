// A verdaccio on loopback with no registry behind it, so that a rehearsal can reach no other.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { installedTool } from './tools.js'

const VERDACCIO = 'verdaccio@6.1.6'
const START_ATTEMPTS = 600

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

async function waitFor(url) {
  for (let attempt = 0; attempt < START_ATTEMPTS; attempt++) {
    if (await fetch(`${url}-/ping`).catch(() => undefined)) return
    await setTimeout(100)
  }
  throw new Error('the local registry did not start')
}

/** It keeps its packages in `folder` from one start to the next. Nobody may publish the package `refused`. */
export async function startRegistry(folder, { refused } = {}) {
  const port = await freePort()
  const url = `http://127.0.0.1:${port}/`
  const storage = join(folder, 'storage')
  const packages = {
    ...(refused && { [refused]: { access: '$all', publish: 'nobody' } }),
    '**': { access: '$all', publish: '$all' },
  }
  const config = join(folder, 'verdaccio.yaml')
  const log = { type: 'stdout', level: 'fatal' }
  writeFileSync(config, JSON.stringify({ storage, packages, log, max_body_size: '50mb', web: { enable: false } }))
  const userconfig = join(folder, 'npmrc')
  writeFileSync(userconfig, `@cardano-kes:registry=${url}\n//127.0.0.1:${port}/:_authToken=rehearsal\n`)
  const env = {
    npm_config_registry: url,
    NPM_CONFIG_REGISTRY: url,
    npm_config_userconfig: userconfig,
    npm_config_cache: join(folder, 'cache'),
  }

  const program = installedTool(VERDACCIO, 'verdaccio/bin/verdaccio')
  const server = spawn(process.execPath, [program, '--config', config, '--listen', url], { stdio: 'inherit' })
  const exited = once(server, 'exit')
  const stop = () => {
    server.kill()
    return exited
  }
  try {
    await waitFor(url)
    // The package's one dependency must be there too.
    const publishYaml = [
      'publish',
      resolve('node_modules/yaml'),
      '--ignore-scripts',
      '--loglevel=error',
      '--registry',
      url,
    ]
    if (!existsSync(join(storage, 'yaml'))) execFileSync('npm', publishYaml, { env: { ...process.env, ...env } })
  } catch (error) {
    await stop()
    throw error
  }
  return { url, env, stop }
}
