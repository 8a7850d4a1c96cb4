// Deployments that keep only the files that a tracer finds.
import { cpSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { KesVerificationKey } from 'cardano-kes'
import { describe, expect, test } from 'vitest'
import { launch, ROOT, scratch, unhex, utf8 } from '../support/index.js'
import { freePort, outputOf, requireTool, TOOLS } from '../support/peer-tools.js'

const PLATFORM = `linux-${process.arch}-gnu`
const BINARY = `cardano-kes.${PLATFORM}.node`

/** `inspect` is among the parts that load late. */
const SIGNING = `const key = kes.KesSigningKey.generate(), hex = (bytes) => Buffer.from(bytes).toString('hex')
  const signed = { key: hex(key.verificationKey.bytes), signature: hex(key.sign(Buffer.from('traced'))) }
  kes.inspect(Uint8Array.of(1))`

function expectSigned({ key, signature }) {
  expect(KesVerificationKey.fromBytes(unhex(key)).verify(0, utf8('traced'), unhex(signature))).toBe(true)
}

/** The files as npm lays them out, with the binary in the package itself or in its platform's. */
function projectWith(layout, files) {
  const at = scratch()
  for (const name of ['package.json', 'dist'])
    cpSync(join(ROOT, name), at(`node_modules/cardano-kes/${name}`), { recursive: true })
  cpSync(join(ROOT, 'node_modules/yaml'), at('node_modules/yaml'), { recursive: true })
  const home = at(layout === 'tarball' ? 'node_modules/cardano-kes' : `node_modules/@cardano-kes/addon-${PLATFORM}`)
  if (layout !== 'tarball') cpSync(join(ROOT, 'npm', PLATFORM), home, { recursive: true })
  cpSync(join(ROOT, BINARY), join(home, BINARY))
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(at(name)), { recursive: true })
    writeFileSync(at(name), text)
  }
  return at
}

describe.each(['tarball', 'platform package'])('from the %s', (layout) => {
  test.each([
    ['main.mjs', "import * as kes from 'cardano-kes'"],
    ['main.cjs', "const kes = require('cardano-kes')"],
  ])('what @vercel/nft keeps for %s can sign', async (main, loading) => {
    const at = projectWith(layout, { [main]: `${loading}\n${SIGNING}\nconsole.log(JSON.stringify(signed))` })
    const { fileList } = await requireTool('@vercel/nft').nodeFileTrace([at(main)], { base: at() })
    const deployed = scratch()
    for (const name of fileList) cpSync(at(name), deployed(name))
    expectSigned(JSON.parse(await outputOf(process.execPath, [main], { cwd: deployed() })))
  })

  test.each(['--turbopack', '--webpack'])('a standalone Next.js route, built with %s, signs', async (bundler) => {
    const at = projectWith(layout, {
      'package.json': '{ "private": true }',
      'next.config.mjs': "export default { output: 'standalone', serverExternalPackages: ['cardano-kes'] }",
      'app/sign/route.js': `import * as kes from 'cardano-kes'\nexport function POST() {\n${SIGNING}\nreturn Response.json(signed)\n}`,
    })
    // Turbopack follows no link out of the project.
    await outputOf('cp', ['-r', '--reflink=auto', `${TOOLS}/.`, at('node_modules')])
    const env = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production' }
    await outputOf(process.execPath, ['node_modules/next/dist/bin/next', 'build', bundler], { cwd: at(), env })
    const deployed = scratch()
    renameSync(at('.next/standalone'), deployed('app'))
    rmSync(at('node_modules'), { recursive: true })
    const port = await freePort()
    const server = launch(process.execPath, ['server.js'], {
      cwd: deployed('app'),
      env: { ...env, HOSTNAME: '127.0.0.1', PORT: port },
    })
    await server.printed('Ready')
    const reply = await fetch(`http://127.0.0.1:${port}/sign`, { method: 'POST' })
    expect(reply.status, server.output.stderr).toBe(200)
    expectSigned(await reply.json())
  })
})
