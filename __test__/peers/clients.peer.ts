// Clients that are generated from docs/openapi.yaml sign with a real agent.
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Agent, kesSignatureFromJSON, SignatureBundle } from 'cardano-kes'
import { expect, test } from 'vitest'
import { closing, holds, makePool, network, ROOT, START, startOf, unhex, utf8 } from '../support/index.js'
import { outputOf, TOOLS } from '../support/peer-tools.js'

const DESCRIPTION = join(ROOT, 'docs/openapi.yaml')
const PYTHON_BIN = join(ROOT, 'build/peers/python-clients/bin')
const token = 'a-token-of-some-length'
const message = utf8('hi')

const TYPESCRIPT = `import createClient from 'openapi-fetch'
import type { paths } from './api.js'
const client = createClient<paths>({ baseUrl: process.argv[2], headers: { authorization: 'Bearer ${token}' } })
const one = (await client.POST('/v1/sign', { body: { message: '6869' } })).data
const batch = (await client.POST('/v1/sign-batch', { body: { messages: ['6869'] } })).data
const bundle = (await client.POST('/v1/sign-bundle', { body: { messages: ['6869'] }, params: { query: { kesPeriod: ${START} } } })).data
const binary = (await client.POST('/v1/sign', {
  body: 'hi', bodySerializer: (body) => body, headers: { 'content-type': 'application/octet-stream' }, parseAs: 'arrayBuffer',
})).data
if (typeof one !== 'object' || typeof batch !== 'object' || typeof bundle !== 'object' || !binary) throw new Error('refused')
const signatures: string[] = [one.signature, ...batch.signatures, Buffer.from(binary).toString('hex')]
const base64: string = bundle.base64
console.log(JSON.stringify({ one, signatures, base64 }))`

const PYTHON = `import io, json, sys
from kes import AuthenticatedClient
from kes.api.default import sign, sign_batch, sign_bundle
from kes.models import SignJsonBody, SignBatchJsonBody, SignBundleJsonBody
from kes.types import File
client = AuthenticatedClient(base_url=sys.argv[1], token='${token}', httpx_args={'trust_env': False})
one = sign.sync(client=client, body=SignJsonBody(message='6869'))
batch = sign_batch.sync(client=client, body=SignBatchJsonBody(messages=['6869']))
bundle = sign_bundle.sync(client=client, body=SignBundleJsonBody(messages=['6869']), kes_period=${START})
# The generator decodes only the first form of a reply, so the binary one is read from its request by hand.
binary = client.get_httpx_client().request(**sign._get_kwargs(body=File(payload=io.BytesIO(b'hi')))).content
print(json.dumps({'one': one.to_dict(), 'signatures': [one.signature, *batch.signatures, binary.hex()], 'base64': bundle.base64}))`

async function expectSigning({ files, certificate }, run) {
  const options = { network, ...files, now: () => startOf(START), httpAddress: '127.0.0.1:0', token }
  const agent = closing(await Agent.start(options))
  const { one, signatures, base64 } = JSON.parse(await run(agent.httpAddress))
  const signed = kesSignatureFromJSON(one)
  expect(holds(message, signed)).toBe(true)
  expect(signatures.map(unhex)).toEqual(Array(3).fill(signed.signature))
  const bundle = SignatureBundle.fromBytes(Buffer.from(base64, 'base64'))
  expect((await bundle.verify([message], { network, poolId: certificate.poolId })).valid).toBe(true)
}

test('openapi-typescript', async () => {
  const pool = await makePool()
  const node = (...args) => outputOf(process.execPath, args, { cwd: pool.at() })
  symlinkSync(TOOLS, pool.at('node_modules'))
  writeFileSync(pool.at('package.json'), '{ "type": "module" }')
  writeFileSync(pool.at('main.ts'), TYPESCRIPT)
  await node('node_modules/openapi-typescript/bin/cli.js', DESCRIPTION, '--output', 'api.d.ts')
  await node(
    'node_modules/typescript/bin/tsc',
    ...'--strict --module nodenext --types node --skipLibCheck main.ts'.split(' '),
  )
  await expectSigning(pool, (address) => node('main.js', address))
})

test('openapi-python-client', async () => {
  const pool = await makePool()
  const options = { cwd: pool.at(), env: { PATH: `${PYTHON_BIN}:${process.env.PATH}` } }
  const flags = ['--path', DESCRIPTION, '--meta', 'none', '--output-path', 'kes', '--fail-on-warning']
  await outputOf('openapi-python-client', ['generate', ...flags], options)
  await expectSigning(pool, (address) => outputOf('python', ['-c', PYTHON, address], options))
})
