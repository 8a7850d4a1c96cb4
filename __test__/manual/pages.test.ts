// The manual hangs together, and its lists are the code's own.
import { posix } from 'node:path'
import { expect, test } from 'vitest'
import { generatedPages } from '../../scripts/docs/generate.js'
import { GUIDES, listedErrorCodes, PAGES, read } from './pages.js'

const MOST_WORDS_IN_A_GUIDE = 1200

function linksOf(page) {
  return [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({
    target: file ? posix.join(posix.dirname(page), file) : page,
    anchor,
  }))
}

/** As GitHub makes them from the headings. */
function anchorsOf(page) {
  return [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
}

test.each(PAGES)('every link of %s leads somewhere', (page) => {
  const broken = linksOf(page).filter(({ target, anchor }) => !['', ...anchorsOf(target)].includes(anchor))
  expect(broken).toEqual([])
})

test('the front page leads to every page', () => {
  const linked = ['docs/README.md', ...linksOf('docs/README.md').map(({ target }) => target)]
  expect(PAGES.filter((page) => page.startsWith('docs/') && !linked.includes(page))).toEqual([])
})

test.each(GUIDES)('%s is short', (page) => {
  expect(read(page).split(/\s+/).length).toBeLessThan(MOST_WORDS_IN_A_GUIDE)
})

test('the generated lists are current, or else run `npm run docs`', async () => {
  const pages = await generatedPages()
  expect(pages).toHaveLength(5)
  for (const { path, text } of pages) expect(read(path), path).toBe(text)
})

test('the native error codes are among those that the manual lists', () => {
  const native = read('crates/error/src/lib.rs').match(/(?<== ")\w+(?=",)/g)
  const listed = listedErrorCodes()
  expect(native.filter((code) => !listed.includes(code))).toEqual([])
})

/** The first number in each cell of the table's row that starts with this label. */
function figuresOf(page, label) {
  const rows = read(page)
    .split('\n')
    .map((line) => line.split(/ *\| */).slice(1, -1))
  const [, ...cells] = rows.find(([first]) => first === label)
  return cells.map(Number.parseFloat)
}

test.each([
  ['Signing a batch', '8,192 messages of 32 bytes'],
  ['Signing one message', 'One `sign`'],
  ['Verifying a batch, one key', '`verifyBatch` of 8,192 under one key, best round'],
  ['Verifying a batch, all keys different', '4,096 under different keys'],
])("the README's figures for %s are those of the performance page", (headline, measured) => {
  const toTwoDigits = (figure) => Number(figure.toPrecision(2))
  expect(figuresOf('README.md', headline)).toEqual(figuresOf('docs/performance.md', measured).map(toTwoDigits))
})
