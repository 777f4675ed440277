import type { FlowId } from '../net/send-scheduler.ts';
import { isStun } from '../stun/header.ts';

/** The first bytes of icefloe's own packets, which RFC 7983 §7 gives to no protocol. See docs/wire-formats.md. */
const OWN_FLOWS: Readonly<Record<number, 'datagram' | 'control' | 'reliable'>> = {
  4: 'datagram',
  5: 'control',
  6: 'control',
  7: 'reliable',
  8: 'control',
};

/** The flow of a packet to or from `peer`. */
export function flowOf(peer: string | number, packet: Uint8Array): FlowId {
  const kind = isStun(packet) ? 'control' : (OWN_FLOWS[packet[0] ?? 0] ?? 'datagram');
  return { key: `${kind} ${peer}`, isUrgent: kind === 'control' };
}
