// The node's flags that name a cardano-tracer.
import type { TracerOptions } from '../../tracer/forwarder.js'
import { type Arguments, type Flags, usage } from '../framework/arguments.js'

const SOCKET_FLAGS = {
  'tracer-socket-path-connect': ['SOCKET', 'appear in the cardano-tracer that accepts there'],
  'tracer-socket-path-accept': ['SOCKET', 'or listen there for one that connects'],
  'tracer-socket-network-connect': ['HOST:PORT', 'the same over TCP, with no login or encryption'],
  'tracer-socket-network-accept': ['HOST:PORT', 'or listen there'],
} as const satisfies Flags

export const TRACER_FLAGS: Flags = {
  ...SOCKET_FLAGS,
  'tracer-name': ['NAME', "what the tracer calls the agent; default: the host's name and _kes"],
}

export function tracerOf(args: Arguments): TracerOptions | undefined {
  if (!args.oneOf(...Object.keys(SOCKET_FLAGS))) {
    return args.has('tracer-name') ? usage('--tracer-name goes with one of the --tracer-socket flags') : undefined
  }
  return {
    socketPathConnect: args.get('tracer-socket-path-connect'),
    socketPathAccept: args.get('tracer-socket-path-accept'),
    socketNetworkConnect: args.get('tracer-socket-network-connect'),
    socketNetworkAccept: args.get('tracer-socket-network-accept'),
    name: args.get('tracer-name'),
  }
}
