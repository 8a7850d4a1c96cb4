// What a binary must be before it is packed: for its platform, content with old systems, and free of its builder's paths.
import { OLDEST } from './settings.js'

const ELF = { magic: 0x464c457f, machineAt: 18, machines: { x64: 62, arm64: 183 } }
const MACH_O = { magic: 0xfeedfacf, cpuAt: 4, cpus: { x64: 0x1000007, arm64: 0x100000c }, countAt: 16, commandsAt: 32 }
/** The two load commands that name the oldest macOS, and where in each the version is. */
const MACH_O_VERSION_AT = new Map([
  [0x32, 12],
  [0x24, 8],
])
const PE = { magic: 0x5a4d, headerPointerAt: 0x3c, machineAt: 4, x64: 0x8664 }

const isNewer = (version, than) => version.localeCompare(than, 'en', { numeric: true }) > 0

function linuxFault(bytes, cpu, libc) {
  if (bytes.readUInt32LE() !== ELF.magic || bytes.readUInt16LE(ELF.machineAt) !== ELF.machines[cpu]) {
    return `is not a Linux library for ${cpu}`
  }
  const versions = [...bytes.toString('latin1').matchAll(/\0GLIBC_(\d+\.\d+)/g)].map(([, version]) => version)
  if (versions.length > 0 !== (libc === 'gnu')) return 'is for the other C library'
  const tooNew = versions.find((version) => isNewer(version, OLDEST.glibc))
  return tooNew && `needs glibc ${tooNew}, which is newer than ${OLDEST.glibc}`
}

function macOsFault(bytes, cpu) {
  if (bytes.readUInt32LE() !== MACH_O.magic || bytes.readUInt32LE(MACH_O.cpuAt) !== MACH_O.cpus[cpu]) {
    return `is not a macOS library for ${cpu}`
  }
  let command = MACH_O.commandsAt
  for (let left = bytes.readUInt32LE(MACH_O.countAt); left > 0; left--) {
    const versionAt = MACH_O_VERSION_AT.get(bytes.readUInt32LE(command))
    if (versionAt) {
      const version = `${bytes.readUInt16LE(command + versionAt + 2)}.${bytes[command + versionAt + 1]}`
      return isNewer(version, OLDEST.macOs) && `needs macOS ${version}, which is newer than ${OLDEST.macOs}`
    }
    command += bytes.readUInt32LE(command + 4)
  }
  return 'does not say which macOS it needs'
}

function windowsFault(bytes) {
  const isForX64 = () => bytes.readUInt16LE(bytes.readUInt32LE(PE.headerPointerAt) + PE.machineAt) === PE.x64
  if (bytes.readUInt16LE() !== PE.magic || !isForX64()) return 'is not a Windows library for x64'
  return /VCRUNTIME\d+\.dll/i.test(bytes.toString('latin1')) && 'needs the Visual C++ runtime'
}

export function requireSoundBinary(platform, bytes, buildersFolders = []) {
  const [system, cpu, libc] = platform.split('-')
  const faultOf = { linux: linuxFault, darwin: macOsFault, win32: windowsFault }[system]
  // A name that is written in place of a folder may also be its real one, as /cargo is in a container.
  const leaked = buildersFolders.find((folder) => !/^\/[^/]+$/.test(folder) && bytes.includes(folder))
  const fault = faultOf(bytes, cpu, libc) || (leaked && `holds the path ${leaked}`)
  if (fault) throw new Error(`the binary for ${platform} ${fault}`)
}
