// Tells a simulated run as a list of captioned steps.
import type { TraceMessage } from '../inspect/trace.ts';
import { isNomination } from '../inspect/wording.ts';
import type { Tone } from '../ui/parts.ts';
import { type Delivery, deliveryOf, isAt } from './delivery.ts';
import type { PacketPath } from './packet-path.ts';
import { ADDRESSES, NETWORKS, otherThan, SERVER, SIDES, type Side } from './scenario.ts';
import type { Run } from './simulate.ts';
import { verdictOf } from './verdict.ts';

export interface Step {
  /** In simulated milliseconds. */
  readonly time: number;
  readonly title: string;
  readonly text: string;
  readonly tone: Tone;
  readonly packet?: PacketPath;
}

/** A run as steps, in order. A packet that is sent again gets a step only if it fares differently. */
export function storyOf(run: Run): Step[] {
  const { networks } = run.scenario;
  const { title, tone, ending, packet } = verdictOf(run);
  const middle = SIDES.flatMap((side) => [...gatheringSteps(run, side), ...checkSteps(run, side)]);
  return [
    {
      time: -1,
      title: 'Alice and Bob want to talk',
      text: SIDES.map((side) => `${side} ${NETWORKS[networks[side]].description}`).join(' '),
      tone: 'idle',
    },
    ...middle.filter(({ time }) => time <= run.endedAt).sort((a, b) => a.time - b.time),
    { time: run.endedAt, title, text: ending, tone, packet },
  ];
}

function gatheringSteps({ gathered }: Run, side: Side): Step[] {
  const packet: PacketPath = { from: side, to: 'server', delivery: 'arrived' };
  return gathered[side].map(({ time, type, address }): Step => {
    const step = { time, tone: 'active' as const };
    const tell = `It goes to ${otherThan(side)} by signaling`;
    if (type === 'host') {
      return {
        ...step,
        title: `${side} has a host candidate`,
        text: `${address} is a port on ${side}’s own machine. ${tell}.`,
      };
    }
    if (type === 'relay') {
      const text = `The TURN server lends ${side} the address ${address}, and passes on what arrives there. ${tell}.`;
      return { ...step, packet, title: `${side} gets a relay candidate`, text };
    }
    const text = `The STUN server sees ${side} as ${address}, a port on the NAT. ${tell}, as a srflx candidate.`;
    return { ...step, packet, title: `${side} learns an outside address`, text };
  });
}

function checkSteps(run: Run, side: Side): Step[] {
  const lastDeliveries = new Map<string, Delivery['kind']>();
  return run.messages[side]
    .filter(
      ({ url, direction, class: kind }) => url === null && direction === 'sent' && kind !== 'indication',
    )
    .flatMap((message): Step[] => {
      const delivery = deliveryOf(run, side, message);
      const before = lastDeliveries.get(message.transactionId);
      if (before === delivery.kind) return [];
      lastDeliveries.set(message.transactionId, delivery.kind);
      const isCheck = message.class === 'request';
      const viaRelay = isAt(message.local, SERVER) || isAt(message.remote, SERVER);
      const action = isCheck
        ? `${isNomination(message) ? 'nominates' : 'checks'} ${targetOf(message, side)}`
        : 'answers';
      return [
        {
          // An answer counts when it gets there, which is when the check list changes.
          time: !isCheck && delivery.kind === 'arrived' ? delivery.at : message.time,
          title: `${side} ${action}${before ? ' again' : ''}`,
          text: `From ${isAt(message.local, SERVER) ? 'the relay at ' : ''}${message.local} to ${message.remote}. ${explain(run, side, message, delivery)}`,
          tone: delivery.kind !== 'arrived' ? 'bad' : isCheck ? 'active' : 'good',
          packet: { from: side, to: viaRelay ? 'peer by relay' : 'peer', delivery: delivery.kind },
        },
      ];
    });
}

function targetOf({ remote }: TraceMessage, sender: Side): string {
  const other = otherThan(sender);
  if (isAt(remote, SERVER)) return `${other}’s relay`;
  return `${other}’s ${isAt(remote, ADDRESSES[other].inside) ? 'private' : 'public'} address`;
}

function explain({ scenario }: Run, sender: Side, message: TraceMessage, { kind }: Delivery): string {
  const other = otherThan(sender);
  switch (kind) {
    case 'arrived':
      if (message.class !== 'request') return `It arrives, so ${other} knows that this pair works both ways.`;
      return isNomination(message)
        ? `It arrives, and tells ${other} to keep this pair: it works, and no better one has answered in time.`
        : 'It arrives.';
    case 'lost':
      return 'It is lost on the way. A check that gets no answer is sent again.';
    case 'firewall':
      return `${sender}’s own firewall drops it, as it does all UDP.`;
    case 'unroutable':
      return `That address means something only on ${other}’s own network, so it leads nowhere from here.`;
    case 'no-permission':
      return `The relay drops it, because ${other} has not permitted the address that it comes from.`;
    case 'filtered':
      if (scenario.networks[other] === 'https-only')
        return `${other}’s firewall drops it, as it does all UDP.`;
      if (scenario.networks[other] === 'symmetric')
        return `${other}’s NAT drops it: that port was opened for another destination, and only that one may use it.`;
      return scenario.networks[sender] === 'symmetric' && !isAt(message.local, SERVER)
        ? `${other}’s NAT drops it: ${sender}’s NAT has given it a new port, to which ${other} has never sent anything.`
        : `${other}’s NAT drops it, because ${other} has not sent anything to that address yet.`;
  }
}
