// Makes a child process fail, or get a signal, at one of its system calls. For Linux.
import { execFileSync } from 'node:child_process'
import { realpathSync, rmSync, writeFileSync } from 'node:fs'
import { constants } from 'node:os'
import { join } from 'node:path'
import { scratch } from './index.js'

export const EVERY_CALL = ['create', 'write', 'fsync', 'mkdir', 'linkat', 'rename', 'unlink']

/** Gives the environment in which the nth of these calls under the folder goes wrong. Its name goes to standard error. */
export function faultInjector(folder, calls = EVERY_CALL) {
  const library = scratch()('fail.so')
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, join(import.meta.dirname, 'fail-call.c'), '-ldl'])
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

/** The environment of a process for which `fillDisk` works on any folder under this one. */
export const withFillableDisks = (folder) => faultInjector(folder, [])(0)

/** Gives the way to make room again. */
export function fillDisk(folder) {
  writeFileSync(`${folder}.full`, '')
  return () => rmSync(`${folder}.full`, { force: true })
}
