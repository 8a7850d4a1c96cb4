// Two agents in processes of their own, and a node on the first, under accidents in a seeded order.
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { AgentClient } from 'cardano-kes'
import { expect, onTestFinished, test } from 'vitest'
import { codesOf, controlAt, stage } from '../support/agent.js'
import { fillDisk, withFillableDisks } from '../support/faults.js'
import {
  eventually,
  isLinux,
  makePool,
  PATIENCE_MS,
  runs,
  START,
  script,
  seeded,
  startOf,
  utf8,
} from '../support/index.js'
import { followAsNode } from '../support/pair.js'

const SIDES = [0, 1]
const STEPS = 16
const DAY_MS = 86_400_000
const SECONDS_TO_HEAL = 5
const EVENTS = ['install', 'install', 'drop', 'kill', 'kill', 'fill', 'move', 'unlink', 'clock', 'undo', 'undo', 'wait']
/** Nothing but a new key mends these. */
const NEED_A_KEY = ['KEY_NOT_FOUND', 'KEY_REFUSED', 'KEY_RETIRED']

/** It answers each line with its problems, after setting its clock if the line has an offset. It also counts its seconds. */
const agentSource = (options, offsetMs) => `
  let offset = ${offsetMs}
  const say = (line) => console.log(JSON.stringify(line))
  const agent = await kes.Agent.start({ ...${JSON.stringify(options)}, network: kes.Network.mainnet, now: () => Date.now() + offset, log: say })
  setInterval(() => say({ event: 'second' }), 1000)
  for await (const line of require('readline').createInterface({ input: process.stdin })) {
    const asked = JSON.parse(line)
    offset = asked.offset
    const { problems, hasKey } = agent.health()
    say({ id: asked.id, problems, key: hasKey ? agent.keystore.certificate.kesVerificationKey : undefined })
  }`

class Side {
  offsetMs = 0
  /** The codes of all problems that it has ever shown, in order. */
  shown = []
  #questions = 0

  constructor(world, index) {
    this.world = world
    this.folder = (name) => world.pool.at(`${name}-${index}`)
    this.socket = (name) => `${this.folder('sockets')}/${name}`
    this.peerSocket = `${world.pool.at(`sockets-${1 - index}`)}/service`
    for (const name of ['state', 'sockets']) mkdirSync(this.folder(name))
  }

  /** A start may fail, as on a full disk. */
  async restart() {
    await this.kill()
    const options = {
      ...this.world.pool.files,
      stateFile: `${this.folder('state')}/state`,
      journal: this.folder('journal'),
      bootstrapAddress: this.peerSocket,
      ...Object.fromEntries(['service', 'control', 'http'].map((name) => [`${name}Address`, this.socket(name)])),
    }
    this.run = script(agentSource(options, this.world.baseMs + this.offsetMs), { env: this.world.env })
    this.linesRead = 0
    await this.run.printed('"started"').catch(() => this.kill())
  }

  async kill() {
    this.run?.child.kill('SIGKILL')
    await this.run?.exited
    this.readLog()
    this.run = undefined
  }

  get lines() {
    return (this.run?.output.stdout.split('\n') ?? []).slice(0, -1).map((line) => JSON.parse(line))
  }

  readLog() {
    const lines = this.lines.slice(this.linesRead)
    this.linesRead += lines.length
    for (const line of lines) this.shown.push(...(line.event === 'problemFound' ? [line.code] : codesOf(line.problems)))
  }

  get seconds() {
    return this.lines.filter(({ event }) => event === 'second').length
  }

  async health() {
    const id = ++this.#questions
    this.run.child.stdin.write(`${JSON.stringify({ id, offset: this.world.baseMs + this.offsetMs })}\n`)
    await this.run.printed(`{"id":${id},`)
    await eventually(() => expect(this.run.output.stdout.endsWith('\n')).toBe(true))
    this.readLog()
    const { problems, key } = this.lines.find((line) => line.id === id)
    return { key, problems, codes: codesOf(problems) }
  }

  async signs() {
    const client = new AgentClient({ httpAddress: this.socket('http'), timeoutMs: PATIENCE_MS })
    const signed = await client.sign(utf8('message')).catch(() => undefined)
    await client.close()
    return signed !== undefined
  }
}

class World {
  baseMs = startOf(START) + 3_600_000 - Date.now()
  /** The operator's changes in order. A drop has no key. */
  changes = []
  /** The keys that the node has been given since the last step. */
  given = []
  /** How to end each accident that is still going on. */
  undo = new Map()
  story = []

  async open() {
    this.pool = await makePool()
    this.env = withFillableDisks(this.pool.at())
    this.sides = SIDES.map((index) => new Side(this, index))
    this.noteChange(this.pool.certificate.kesVerificationKey.toJSON())
    for (const side of this.sides) await side.restart()
    this.node = followAsNode(this.sides[0].socket('service'), (key) => {
      this.nodeKey = key
      if (key) this.given.push({ key, changes: this.changes.length })
    })
    onTestFinished(this.node.close)
  }

  noteChange(key) {
    for (const side of this.sides) side.readLog()
    this.changes.push({ key, shownBefore: this.sides.map(({ shown }) => shown.length), hasReachedFirst: false })
  }

  async operate(event, side) {
    const control = controlAt(side.socket('control'))
    if (!side.run || !existsSync(side.socket('control'))) return
    const certificate = await stage(control, this.pool.coldKey, this.changes.length).catch(() => undefined)
    if (!certificate) return
    const key = event === 'install' ? certificate.kesVerificationKey.toJSON() : undefined
    for (const each of this.sides) each.readLog()
    const shownBefore = this.sides.map(({ shown }) => shown.length)
    const refusal = await (key ? control.installKey(certificate) : control.dropKey()).catch((error) => error)
    if (refusal)
      return expect([refusal.code, side.offsetMs !== 0], 'only a wrong clock refuses').toEqual(['OPCERT_INVALID', true])
    this.changes.push({ key, shownBefore, hasReachedFirst: side === this.sides[0] })
  }

  startAccident(name, start) {
    if (this.undo.has(name)) return
    const end = start()
    if (end) this.undo.set(name, end)
  }

  moveAway(folder) {
    if (!existsSync(folder)) return undefined
    renameSync(folder, `${folder}.moved`)
    return () => {
      rmSync(folder, { recursive: true, force: true })
      renameSync(`${folder}.moved`, folder)
    }
  }

  async step({ below }) {
    const pick = (list) => list[below(list.length)]
    const [event, index] = [pick(EVENTS), pick(SIDES)]
    const side = this.sides[index]
    const what = pick(
      {
        fill: ['state', 'journal'],
        move: ['state', 'journal', 'sockets'],
        unlink: ['service', 'control', 'http'],
        clock: [4, 100, -2],
        undo: [...this.undo.keys()],
      }[event] ?? [''],
    )
    const name = `${event} ${index} ${what}`
    this.story.push(name)
    if (event === 'install' || event === 'drop') await this.operate(event, side)
    if (event === 'kill') await side.restart()
    if (event === 'fill') this.startAccident(name, () => fillDisk(side.folder(what)))
    if (event === 'move') this.startAccident(name, () => this.moveAway(side.folder(what)))
    if (event === 'unlink') rmSync(side.socket(what), { force: true })
    if (event === 'clock') side.offsetMs = side.offsetMs === 0 ? what * DAY_MS : 0
    if (event === 'undo' && what) this.endAccident(what)
    if (event === 'wait') await sleep(1100)
    for (const each of this.sides) if (each.run) await this.expectFailureExplained(each)
    await this.expectOldKeysExplained()
  }

  endAccident(name) {
    this.undo.get(name)()
    this.undo.delete(name)
  }

  async expectFailureExplained(side) {
    const before = await side.health()
    const isReachable = ['service', 'control', 'http'].every((name) => existsSync(side.socket(name)))
    if (isReachable && (await side.signs())) return
    const problems = [...before.problems, ...(await side.health()).problems]
    expect(
      problems.filter(({ level }) => level === 'error'),
      'a problem says why it cannot work',
    ).not.toEqual([])
  }

  /** Once the first agent has had a change, only a state that is not saved explains a key from before it. */
  async expectOldKeysExplained() {
    const [first] = this.sides
    for (const { key, changes } of this.given.splice(0)) {
      const later = this.changes.slice(this.changes.findIndex((change) => change.key === key) + 1, changes)
      if (later.length === 0) continue
      const excuses = later.some(({ hasReachedFirst }) => hasReachedFirst)
        ? [['STATE_NOT_SAVED'], []]
        : [
            ['PEER_DOWN', 'KEY_REFUSED', 'STATE_NOT_SAVED'],
            ['KEY_NOT_HANDED_OVER', 'STATE_NOT_SAVED', 'KEY_NOT_FOUND'],
          ]
      const said = this.sides.flatMap(({ shown }, index) =>
        shown.slice(later[0].shownBefore[index]).filter((code) => excuses[index].includes(code)),
      )
      expect(said, 'a problem has said that the node may get an old key').not.toEqual([])
    }
    const last = this.changes.at(-1)
    if (first.run && last.key && (await first.health()).key === last.key) last.hasReachedFirst = true
  }

  /** The agents' own seconds are counted, so that a busy machine gives them no less time. Gives the codes that are left. */
  async awaitHealing() {
    const deadlines = this.sides.map(({ seconds }) => seconds + SECONDS_TO_HEAL)
    for (;;) {
      const isLate = this.sides.every(({ seconds }, index) => seconds >= deadlines[index])
      const [first, second] = await Promise.all(this.sides.map((side) => side.health()))
      const codes = [...first.codes, ...second.codes]
      const agree = first.key === second.key && this.nodeKey === first.key
      if (codes.length === 0 && agree) return { codes, key: first.key }
      if (isLate) return { codes, key: undefined }
      await sleep(100)
    }
  }

  async finish() {
    for (const name of [...this.undo.keys()]) this.endAccident(name)
    for (const side of this.sides) side.offsetMs = 0
    for (const side of this.sides) if (!side.run) await side.restart()
    const { codes, key } = await this.awaitHealing()
    await this.expectOldKeysExplained()
    // An agent with no key has nothing to tell its peer, which says so.
    const needAKey = codes.includes('KEY_NOT_FOUND') ? [...NEED_A_KEY, 'PEER_DOWN'] : NEED_A_KEY
    expect(
      codes.filter((code) => !needAKey.includes(code)),
      'all that it can mend is mended',
    ).toEqual([])
    if (key) return
    expect(codes, 'a problem names the step that is left').not.toEqual([])
    await this.operate('install', this.sides[0])
    expect(await this.awaitHealing()).toEqual({ codes: [], key: this.changes.at(-1).key })
  }
}

const firstSeed = Number(process.env.FIRST_SEED ?? 1)
const seeds = Array.from({ length: runs(3, 16) }, (_, index) => firstSeed + index)

test.runIf(isLinux).each(seeds)('no old key or failure goes unexplained, and all heals, with seed %i', async (seed) => {
  const world = new World()
  const random = seeded(seed)
  try {
    await world.open()
    for (let step = 0; step < STEPS; step++) await world.step(random)
    await world.finish()
  } catch (cause) {
    throw new Error(world.story.join(', '), { cause })
  }
})
