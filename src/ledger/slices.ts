// Making a long result a slice at a time, with a turn of the event loop between slices.
import { signalOf } from '../common/task.js'
import type { Native } from '../native/index.js'

/** So many rows, differences or verdicts take a fraction of a millisecond. */
const SLICE_LENGTH = 128

export async function nextTurn(signal: AbortSignal | undefined): Promise<void> {
  await new Promise((resolve) => setImmediate(resolve))
  signalOf({ signal })
}

/** Visits the numbers from 0 to below `count`. */
export async function forEachIndex(
  count: number,
  signal: AbortSignal | undefined,
  visit: (index: number) => void,
): Promise<void> {
  for (let index = 0; index < count; index++) {
    if (index > 0 && index % SLICE_LENGTH === 0) await nextTurn(signal)
    visit(index)
  }
}

/** `Item` is what native code has put into the backlog. */
export async function drain<Item>(
  backlog: Native.Backlog,
  signal: AbortSignal | undefined,
  visit: (item: Item) => void,
): Promise<void> {
  try {
    for (;;) {
      const slice = backlog.take(SLICE_LENGTH) as Item[]
      for (const item of slice) visit(item)
      if (slice.length < SLICE_LENGTH) return
      await nextTurn(signal)
    }
  } finally {
    backlog.clear()
  }
}
