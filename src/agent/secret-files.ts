// The agent's secret files other than signing keys: its token, its TLS key and a vault's password. If everyone can read
// one, that is reported as a problem, but the file is still used.
import { resolve } from 'node:path'
import { type Problem, problem } from '../common/problems.js'
import { isReadableByAll } from '../common/stat.js'
import type { Chore } from '../common/upkeep.js'

export class SecretFiles implements Chore {
  readonly #paths: string[]
  #readable: string[] = []

  constructor(paths: (string | undefined)[]) {
    this.#paths = paths.filter((path) => path !== undefined).map((path) => resolve(path))
  }

  async mend(): Promise<void> {
    const areReadable = await Promise.all(this.#paths.map(isReadableByAll))
    this.#readable = this.#paths.filter((_, index) => areReadable[index])
  }

  problems(): Problem[] {
    return this.#readable.map((path) => problem('SECRET_FILE_READABLE', `every user of the machine can read ${path}`))
  }
}
