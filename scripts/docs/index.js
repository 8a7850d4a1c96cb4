// Rewrites the lists in the manual that come from the code. The package must be built first.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { generatedPages } from './generate.js'
import { ROOT } from './sources.js'

for (const { path, text } of await generatedPages()) writeFileSync(join(ROOT, path), text)
