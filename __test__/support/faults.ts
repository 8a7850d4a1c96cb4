// Makes a child process fail, or get a signal, at one of its system calls. For Linux.
import { execFileSync } from 'node:child_process'
import { readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { constants } from 'node:os'
import { join } from 'node:path'
import { sampleOf, scratch } from './index.js'

export const EVERY_CALL = ['create', 'write', 'fsync', 'mkdir', 'linkat', 'rename', 'unlink']

let compiled

/** It is compiled once for each file of tests. */
function faultLibrary() {
  const path = scratch()('fail.so')
  if (compiled) writeFileSync(path, compiled)
  else execFileSync('cc', ['-shared', '-fPIC', '-o', path, join(import.meta.dirname, 'fail-call.c'), '-ldl'])
  compiled ??= readFileSync(path)
  return path
}

/** Gives the environment in which the nth of these calls under the folder goes wrong. Its name goes to standard error. */
export function faultInjector(folder, calls = EVERY_CALL) {
  const library = faultLibrary()
  return (count, signal) => ({
    LD_PRELOAD: library,
    FAIL_UNDER: realpathSync(folder),
    FAIL_CALLS: calls.join(),
    FAIL_AT: String(count),
    FAIL_SIGNAL: signal && String(constants.signals[signal]),
  })
}

/** The call that went wrong, or `undefined` if the process made fewer calls than that. */
export const faultIn = ({ stderr }) => EVERY_CALL.find((call) => stderr.split('\n').includes(call))

/**
 * Runs a process once with no fault, to learn its calls. Gives those to make go wrong, in order, each with its name and
 * count: a few of each name, or all of them where LONG_RUNS is set.
 */
export async function callsToTry(run, faultAt) {
  const { stderr } = await run({ ...faultAt(0), FAIL_LIST: '1' })
  const names = stderr.split('\n').filter((line) => EVERY_CALL.includes(line))
  const calls = names.map((name, index) => ({ name, count: index + 1 }))
  const callsNamed = (name) => calls.filter((call) => call.name === name)
  const chosen = EVERY_CALL.flatMap((name) => sampleOf(callsNamed(name), 4))
  return calls.filter((call) => chosen.includes(call))
}

/** The environment of a process for which `fillDisk` works on any folder under this one. */
export const withFillableDisks = (folder) => faultInjector(folder, [])(0)

/** Gives the way to make room again. */
export function fillDisk(folder) {
  writeFileSync(`${folder}.full`, '')
  return () => rmSync(`${folder}.full`, { force: true })
}
