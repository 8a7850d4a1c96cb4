// Loaded in front of the command. It reports all the CPU time that the process has used, its start included.
process.on('exit', () => {
  const { user, system } = process.cpuUsage()
  require('node:fs').writeSync(3, JSON.stringify({ cpuMicros: user + system }))
})
