// JSON of many megabytes. Three bytes of text can take sixty of memory, so the values are counted first.

import { type ErrorCode, fail } from '../errors.js'
import { parseJson } from './text.js'

/** Each value but the outermost follows an opening bracket or a comma. An empty list or object counts twice. */
function hasMoreValuesThan(most: number, text: string): boolean {
  let count = 0
  let isInString = false
  for (let at = 0; at < text.length && count <= most; at++) {
    const character = text[at]
    if (character === '"') isInString = !isInString
    else if (isInString && character === '\\') at++
    else if (!isInString && (character === ',' || character === '[' || character === '{')) count++
  }
  return count > most
}

export function parseLargeJson(text: string, mostValues: number, what: string, code: ErrorCode): unknown {
  if (hasMoreValuesThan(mostValues, text)) fail('LIMIT_EXCEEDED', `${what} has more than ${mostValues} values`)
  return parseJson(text, what, code)
}
