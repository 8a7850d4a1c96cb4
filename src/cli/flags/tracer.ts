// The flags that name a cardano-tracer. Those of its socket are spelt as cardano-node's.
import type { TracerOptions } from '../../tracer/forwarder.js'
import { type Arguments, failUsage } from '../framework/arguments.js'
import { type Flags, flagNames } from '../framework/syntax.js'

const SOCKET_FLAGS = {
  'tracer-socket-path-connect': {
    takes: 'text',
    placeholder: 'SOCKET',
    help: 'connect to the cardano-tracer that listens on this socket',
  },
  'tracer-socket-path-accept': {
    takes: 'text',
    placeholder: 'SOCKET',
    help: 'or listen on this socket for a tracer that connects',
  },
  'tracer-socket-network-connect': {
    takes: 'text',
    placeholder: 'HOST:PORT',
    help: 'or connect over TCP, with no login or encryption',
  },
  'tracer-socket-network-accept': {
    takes: 'text',
    placeholder: 'HOST:PORT',
    help: 'or listen over TCP, with no login or encryption',
  },
} satisfies Flags

export const TRACER_FLAGS = {
  ...SOCKET_FLAGS,
  'tracer-name': {
    takes: 'text',
    placeholder: 'NAME',
    help: "what the tracer calls the agent; default: the host's name and _kes",
  },
} satisfies Flags

export function tracerOf(args: Arguments<keyof typeof TRACER_FLAGS>): TracerOptions | undefined {
  const socketFlag = args.oneOf(...flagNames(SOCKET_FLAGS))
  if (socketFlag === undefined) {
    if (args.has('tracer-name')) failUsage('--tracer-name goes with one of the --tracer-socket flags')
    return undefined
  }
  return {
    socketPathConnect: args.get('tracer-socket-path-connect'),
    socketPathAccept: args.get('tracer-socket-path-accept'),
    socketNetworkConnect: args.get('tracer-socket-network-connect'),
    socketNetworkAccept: args.get('tracer-socket-network-accept'),
    name: args.get('tracer-name'),
  }
}
