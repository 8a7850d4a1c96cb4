// How many columns a text takes on a terminal, and where to break it.
//
// Loading the two libraries for this takes as long as starting Node, and most runs need neither. So each is loaded when
// it is first needed. The bundler turns such a `require` into a call of the bundled copy.

const PRINTABLE_ASCII = /^[ -~]*$/

export function widthOf(text: string): number {
  if (PRINTABLE_ASCII.test(text)) return text.length
  const library: typeof import('string-width') = require('string-width')
  return library.default(text)
}

/** Breaks lines only between words. */
export function wrap(text: string, width: number): string[] {
  if (!Number.isFinite(width)) return text.split('\n')
  const library: typeof import('wrap-ansi') = require('wrap-ansi')
  return library.default(text, width).split('\n')
}
