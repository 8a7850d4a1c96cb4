// A pool as an operator has it, with its cold key and counter in files.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { IssueCounter } from 'cardano-kes'
import sodium from 'sodium-native'
import { cli, makePool, START } from './index.js'

export const COUNTER = 'operational-certificate-issue-counter-file'
export const json = async (words, flags) => JSON.parse((await cli(words, { ...flags, 'output-json': true })).stdout)
export const text = (path) => readFileSync(path, 'utf8')

export function poolIdHex({ coldKey }) {
  const hash = Buffer.alloc(28)
  sodium.crypto_generichash(hash, coldKey.verificationKey.bytes)
  return hash.toString('hex')
}

export async function poolWithColdFiles(issueNumber = 0, startKesPeriod = START) {
  const pool = await makePool()
  await Promise.all([
    pool.coldKey.toFile(pool.at('cold.skey')),
    new IssueCounter(pool.coldKey.verificationKey, issueNumber + 1).toFile(pool.at('counter')),
  ])
  return {
    ...pool,
    ...(await pool.rotate(issueNumber, startKesPeriod)),
    cold: { 'cold-signing-key-file': pool.at('cold.skey'), [COUNTER]: pool.at('counter') },
  }
}

/** Everything under a folder, hidden or not: a file's text, or `null` for a folder. */
export function contentsOf(folder) {
  const names = readdirSync(folder, { recursive: true }).sort()
  return Object.fromEntries(
    names.map((name) => [name, statSync(join(folder, name)).isFile() ? text(join(folder, name)) : null]),
  )
}

export const hiddenIn = (folder) => Object.keys(contentsOf(folder)).filter((name) => /(^|\/)\./.test(name))
