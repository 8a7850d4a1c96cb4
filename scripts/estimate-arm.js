// node scripts/estimate-arm.js PROGRAM [WORK...]
// Estimates cycles on ARM cores that are not at hand. PROGRAM is the curve crate's workload example, linked for arm64
// at a fixed address. qemu traces the instructions that a piece of work really runs, and llvm-mca times even samples of that trace.
// The model has no caches, no mispredicted branches and no waits for a store, and it leaves out the C library.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const [program, ...chosen] = process.argv.slice(2)
const WORK = ['sign-batch', 'sign-one', 'verify-one-key', 'verify-many-keys', 'vrf', 'hash-tree']
/** Each core, and an emulated CPU that like it has the SHA-512 instructions or lacks them. */
const CORES = { 'neoverse-n1': 'neoverse-n1', 'neoverse-v1': 'max,sve=off', 'neoverse-v2': 'max,sve=off' }
const SAMPLES = { count: 37, instructions: 2000 }
const INSTRUCTION_BYTES = 4

const run = (command, args, input) =>
  execFileSync(command, args, { input, encoding: 'utf8', maxBuffer: 1 << 30, stdio: 'pipe' })

/** llvm-mca needs no targets, and would charge a hundred cycles for a call. */
function forModel(text) {
  return text
    .replace(/0x[0-9a-f]+ <.*/, '0')
    .replace(/\/\/.*/, '')
    .replace(/^bl\s/, 'b ')
    .replace(/^blr\s/, 'br ')
}

const listing = run('llvm-objdump-22', ['--disassemble', '--demangle', '--no-show-raw-insn', program])
const instructionAt = new Map(
  [...listing.matchAll(/^ +([0-9a-f]+): +\t(.*)$/gm)].map(([, address, text]) => [
    Number.parseInt(address, 16),
    forModel(text),
  ]),
)
const markAddress = Number.parseInt(/^([0-9a-f]+) <workload::mark/m.exec(listing)[1], 16)

/** The address of every instruction that ran between the marks, and the number of items. */
function trace(cpu, backend, work) {
  const folder = mkdtempSync(join(tmpdir(), 'trace-'))
  try {
    const path = join(folder, 'log')
    const items = Number(
      run('qemu-aarch64', ['-cpu', cpu, '-d', 'in_asm,exec,nochain', '-D', path, program, backend, work]),
    )
    const log = readFileSync(path, 'latin1')
    const blockLengths = new Map()
    for (const [block, start] of log.matchAll(/^0x([0-9a-f]+):.*\n(?:0x.*\n)*/gm)) {
      blockLengths.set(Number.parseInt(start, 16), block.split('\n').length - 1)
    }
    const blocks = [...log.matchAll(/^Trace \d+: \S+ \[\w+\/(\w+)/gm)].map(([, start]) => Number.parseInt(start, 16))
    const marked = blocks.slice(blocks.indexOf(markAddress), blocks.lastIndexOf(markAddress))
    const addressesOf = (start) =>
      Array.from({ length: blockLengths.get(start) }, (_, at) => start + INSTRUCTION_BYTES * at)
    return { items, addresses: marked.filter((start) => instructionAt.has(start)).flatMap(addressesOf) }
  } finally {
    rmSync(folder, { recursive: true })
  }
}

function cyclesPerItem(core, { items, addresses }) {
  const stride = Math.max(Math.floor(addresses.length / SAMPLES.count), SAMPLES.instructions)
  const sampled = addresses.filter((_, at) => at % stride < SAMPLES.instructions)
  const flags = [
    '-mtriple=aarch64',
    '-mattr=+sha3',
    `-mcpu=${core}`,
    '-iterations=1',
    '-instruction-info=0',
    '-resource-pressure=0',
  ]
  const report = run('llvm-mca-22', flags, sampled.map((address) => instructionAt.get(address)).join('\n'))
  return ((Number(/Total Cycles: +(\d+)/.exec(report)[1]) / sampled.length) * addresses.length) / items
}

console.log(
  `Cycles for each item, as portable / neon = gain\n${['', ...Object.keys(CORES)].map((name) => name.padEnd(26)).join('')}`,
)
for (const work of chosen.length > 0 ? chosen : WORK) {
  const traces = new Map(
    [...new Set(Object.values(CORES))].map((cpu) => [
      cpu,
      ['portable', 'neon'].map((backend) => trace(cpu, backend, work)),
    ]),
  )
  const cells = Object.entries(CORES).map(([core, cpu]) => {
    const [portable, neon] = traces.get(cpu).map((each) => cyclesPerItem(core, each))
    return `${Math.round(portable)} / ${Math.round(neon)} = ${(portable / neon).toFixed(2)}`
  })
  console.log([work, ...cells].map((cell) => cell.padEnd(26)).join(''))
}
