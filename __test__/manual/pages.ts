// The manual's pages, and the declarations that a user's editor shows.
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { ROOT } from '../support/index.js'

export const read = (path) => readFileSync(join(ROOT, path), 'utf8')

const inDocs = readdirSync(join(ROOT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name.replaceAll('\\', '/')}`)

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...inDocs]
export const GUIDES = PAGES.filter((page) => page.startsWith('docs/guides/'))

/** Each exported class and function of `index.d.ts`, with its doc comment and its members. */
export function declarations() {
  const exported = /^\/\*\*(?:(?!\*\/).)*\*\/\nexport declare (?:class (\w+).*?^\}|function (\w+))/gms
  return [...read('index.d.ts').matchAll(exported)].map(([text, className, functionName]) => ({
    name: className ?? functionName,
    text,
  }))
}

/** An example promises a line of output by a comment after `console.log`. */
export function promisedLines(code) {
  return [...code.matchAll(/^\s*console\.log.* \/\/ (.*)$/gm)].map(([, text]) => text)
}

export const listedErrorCodes = () => read('docs/reference/errors.md').match(/(?<=^\| `)\w+/gm)
