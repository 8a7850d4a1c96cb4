// Every command, in the groups and the order of --help.

import type { CommandGroup } from '../framework/command.js'
import { agent } from './agent.js'
import { agentControlCommands } from './agent-control.js'
import { bench } from './bench.js'
import { calculateMinFee } from './calculate-min-fee.js'
import { check } from './check.js'
import { follow } from './follow.js'
import { headerGuardCommands } from './header-guard.js'
import { diff, inspect } from './inspect.js'
import { issueOpCert, rotate } from './issue.js'
import { journalCommands } from './journal.js'
import { kesPeriodInfo } from './kes-period-info.js'
import { kesSign } from './kes-sign.js'
import { kesVerify } from './kes-verify.js'
import { keyGen, keyGenKes, keyGenVrf, keyHashVrf, newCounter } from './key-gen.js'
import { leadershipSchedule } from './leadership-schedule.js'
import { ping } from './ping.js'
import { poolId } from './pool-id.js'
import { slotOutcomes } from './slot-outcomes.js'
import { slotNumber, time } from './time.js'
import { vaultCommands } from './vault.js'
import { verifyChain } from './verify-chain.js'

export const COMMAND_GROUPS: CommandGroup[] = [
  { title: 'Signing', commands: [kesSign, kesVerify, bench] },
  {
    title: 'Making keys and certificates',
    commands: [keyGen, keyGenKes, keyGenVrf, keyHashVrf, poolId, newCounter, issueOpCert],
  },
  { title: 'Running a pool', commands: [kesPeriodInfo, check, rotate, leadershipSchedule] },
  { title: 'Time and the chain', commands: [slotNumber, time, verifyChain] },
  { title: 'Files and transactions', commands: [inspect, diff, calculateMinFee] },
  { title: 'Relays', commands: [ping, follow, slotOutcomes] },
  { title: 'Keys under a password', commands: vaultCommands },
  { title: 'The agent', commands: [agent, ...agentControlCommands, ...headerGuardCommands] },
  { title: 'What was signed', commands: journalCommands },
]
