// The titles and explanations of STUN and TURN messages, and of a room's decisions.
import type { Tone } from '../ui/parts.ts';
import { findAttribute } from './decode.ts';
import type { TraceDecision, TraceMessage } from './trace.ts';

/** By method and class, or by status. Those between peers begin with `peer`. */
const MEANINGS = new Map([
  ['Allocate request', 'Asks the server for a relayed address that peers can send to.'],
  ['Allocate success', 'The server grants a relayed address, which becomes a relay candidate.'],
  ['Refresh request', 'Renews the allocation, or gives it back if the lifetime is 0.'],
  ['Refresh success', 'The server says how much longer the allocation lasts.'],
  ['CreatePermission request', 'Asks the relay to let in packets from a peer’s address.'],
  ['CreatePermission success', 'The relay lets that address in for the next five minutes.'],
  [
    'ChannelBind request',
    'Gives a peer a channel number, which cuts the overhead of a packet from 36 bytes to 4.',
  ],
  ['ChannelBind success', 'Data to and from that peer now travels on the channel.'],
  ['Binding request', 'Asks the server which address this request seems to come from.'],
  [
    'Binding success',
    'The address as the server sees it. Behind a NAT, it becomes a server-reflexive candidate.',
  ],
  ['Binding indication', 'A keep-alive. It holds NAT mappings open, and gets no answer.'],
  [
    'peer Binding request',
    'A check that this pair works. Once connected, checks go on to confirm that the peer still consents.',
  ],
  ['peer Binding success', 'The check got through, and this answer is signed with the same password.'],
  ['401', 'The usual first answer: the server names its realm and a nonce, to be signed in the next try.'],
  ['403', 'The server’s policy does not allow that address.'],
  ['438', 'The nonce is too old, so the server sends a new one.'],
  ['487', 'Both sides took the same role, and one of them now switches.'],
]);

/** By kind, or by kind and outcome. */
const DECISIONS = new Map([
  ['state handshaking', 'Exchanging keys'],
  ['state opening', 'Keys agreed'],
  ['state open', 'Connected'],
  ['state reconnecting', 'Reconnecting'],
  ['state lingering', 'Closing'],
  ['state draining', 'The peer is closing'],
  ['state closed', 'Closed'],
  ['path webrtc', 'Moved to the direct path'],
  ['path icefloe', 'Left the direct path'],
  ['route', 'New route'],
  ['restart', 'Restarting ICE'],
  ['offer', 'Setting up a connection'],
  ['drop-offer', 'Dropped an offer'],
  ['replace', 'Replaced the connection'],
  ['rejoin', 'Joining the room again'],
  ['relay', 'Getting a new relay'],
]);

export function titleOfDecision({ kind, to }: TraceDecision): string {
  return DECISIONS.get(`${kind} ${to}`) ?? `${DECISIONS.get(kind) ?? kind}${to === null ? '' : `: ${to}`}`;
}

export function titleOf(message: TraceMessage): string {
  if (message.class === 'error') return findAttribute(message, 'ERROR-CODE') ?? `${message.method} error`;
  return isNomination(message) ? 'Binding, nominating' : `${message.method} ${message.class}`;
}

export function meaningOf(message: TraceMessage): string | undefined {
  if (message.class === 'error') return MEANINGS.get(titleOf(message).slice(0, 3));
  if (isNomination(message)) return 'A check with USE-CANDIDATE: the controlling side settles on this pair.';
  const kind = `${message.method} ${message.class}`;
  return (message.url === null ? MEANINGS.get(`peer ${kind}`) : undefined) ?? MEANINGS.get(kind);
}

export function toneOf(message: TraceMessage): Tone {
  if (message.class === 'error') return /^(401|438)/.test(titleOf(message)) ? 'warn' : 'bad';
  return message.class === 'success' ? 'good' : message.class === 'request' ? 'active' : 'idle';
}

export function isNomination(message: TraceMessage): boolean {
  return findAttribute(message, 'USE-CANDIDATE') !== undefined;
}

export function isResponse(message: TraceMessage): boolean {
  return message.class === 'success' || message.class === 'error';
}

export function courseOf({ direction, url, peer }: TraceMessage): string {
  return `${direction === 'sent' ? 'Sent to' : 'Received from'} ${url === null ? (peer ?? 'a peer') : 'the server'}`;
}
