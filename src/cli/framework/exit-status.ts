// The command's exit statuses. `main.ts` needs them even if the addon cannot load, so this file imports nothing.

export const EXIT = {
  good: 0,
  checkFailed: 1,
  badInput: 2,
  /** What a shell reports for a program that died of a broken pipe. */
  readerLeft: 141,
} as const
