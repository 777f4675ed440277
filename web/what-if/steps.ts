// Tells a simulated run as a list of captioned steps.
import { Method } from 'icefloe/stun';
import { findAttribute } from '../inspect/decode.ts';
import type { TraceMessage } from '../inspect/trace.ts';
import { isNomination } from '../inspect/wording.ts';
import { count } from '../ui/format.ts';
import type { Tone } from '../ui/parts.ts';
import { type Journey, journeysOf, seriesOf } from './journeys.ts';
import { mishapOf } from './mishaps.ts';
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

/** What a request to the server is for, by its method. */
const SERVICES: Readonly<Record<number, string>> = {
  [Method.Binding]: 'the outside address that the server sees (STUN)',
  [Method.Allocate]: 'an address on the relay (TURN)',
  [Method.CreatePermission]: 'permission to exchange packets with an address through the relay (TURN)',
  [Method.ChannelBind]: 'a channel, which makes relayed packets smaller (TURN)',
  [Method.Refresh]: 'renewing or giving back the address on the relay (TURN)',
};

/** A run as steps, in order. A packet that is sent again gets a step only if it fares differently. */
export function storyOf(run: Run): Step[] {
  const { networks } = run.scenario;
  const { title, tone, ending, packet } = verdictOf(run);
  const middle = [
    ...SIDES.flatMap((side) => [...gatheringSteps(run, side), ...refusalSteps(run, side)]),
    ...journeySteps(run),
  ];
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
  const packet: PacketPath = { places: ['server', side], fate: 'delivered' };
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
      const text = `The TURN server lends ${side} the address ${address}, and passes on what arrives there from addresses that ${side} permits. ${tell}.`;
      return { ...step, packet, title: `${side} gets a relay candidate`, text };
    }
    const text = `The STUN server sees ${side} as ${address}, a port on the NAT. ${tell}.`;
    return { ...step, packet, title: `${side} learns an outside address`, text };
  });
}

/** The relay's refusals to let a side send to an address. The checks that wait for them never leave. */
function refusalSteps({ messages }: Run, side: Side): Step[] {
  return messages[side].flatMap((answer): Step[] => {
    if (answer.method !== 'CreatePermission' || !findAttribute(answer, 'ERROR-CODE')?.startsWith('403'))
      return [];
    const request = messages[side].find(({ transactionId }) => transactionId === answer.transactionId);
    const [address] = (request && findAttribute(request, 'XOR-PEER-ADDRESS'))?.split(':') ?? [];
    return [
      {
        time: answer.time,
        title: `${side}’s relay will not send to ${otherThan(side)}’s private address`,
        text: `${side} has asked for permission to exchange packets with ${address}. The TURN server refuses, as it does for all private addresses.`,
        tone: 'warn',
        packet: { places: ['server', side], fate: 'delivered' },
      },
    ];
  });
}

/** Every check and its answer, and whatever fails to get to or from the server. */
function journeySteps(run: Run): Step[] {
  return seriesOf(journeysOf(run)).flatMap(({ journey, repeats, isRetry }): Step[] => {
    const { fate, sentAt, lastHop, check } = journey;
    const hasArrived = fate === 'delivered';
    if (hasArrived && !check) return [];
    const isRequest = journey.class === 'request';
    const { title, text } = check ? describeCheck(journey.side, check) : describeErrand(journey);
    const sentences = [
      text,
      hasArrived && check ? arrivalOf(run, journey, check) : mishapOf(run.scenario, journey),
    ];
    if (repeats > 0)
      sentences.push(
        `It is sent ${count(repeats, 'more time')}, and ${hasArrived ? 'arrives' : 'fares no better'}.`,
      );
    return [
      {
        // An answer counts when it gets there, which is when the check list changes.
        time: hasArrived && !isRequest ? lastHop.endedAt : sentAt,
        title: isRetry ? `${title} again` : title,
        text: sentences.join(' '),
        tone: !hasArrived ? 'bad' : isRequest ? 'active' : 'good',
        packet: journey,
      },
    ];
  });
}

function describeCheck(side: Side, check: TraceMessage): Pick<Step, 'title' | 'text'> {
  const other = otherThan(side);
  const [from, to] = [check.local, check.remote].map((endpoint) => endpoint?.split(':')[0]);
  const target =
    to === SERVER ? 'relay' : to === ADDRESSES[other].inside ? 'private address' : 'public address';
  const action = `${isNomination(check) ? 'nominates' : 'checks'} ${other}’s ${target}`;
  return {
    title: `${side} ${check.class === 'request' ? action : 'answers'}`,
    text: `From ${from === SERVER ? `${side}’s relay at ` : ''}${check.local} to ${check.remote}.`,
  };
}

function describeErrand({ side, method, class: kind }: Journey): Pick<Step, 'title' | 'text'> {
  const request = `a request for ${SERVICES[method]}`;
  return kind === 'request'
    ? { title: `${side} asks the server`, text: `This is ${request}.` }
    : { title: `The server answers ${side}`, text: `This is the answer to ${request}.` };
}

function arrivalOf({ messages }: Run, { side, id, lastHop }: Journey, check: TraceMessage): string {
  const other = otherThan(side);
  if (isNomination(check))
    return `It arrives, and asks ${other} to use this pair, the best that had answered when ${side} chose.`;
  if (check.class === 'request') return 'It arrives.';
  // An agent traces only the answers that it is waiting for.
  const isTaken = messages[other].some(
    ({ transactionId, direction, time }) =>
      transactionId === id && direction === 'received' && time === lastHop.endedAt,
  );
  return isTaken
    ? `It arrives, so ${other} knows that this pair works both ways.`
    : `It arrives, but ${other} is no longer waiting for it.`;
}
