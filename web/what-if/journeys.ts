// Follows each STUN message of a run from hop to hop.
import { Data, isStun, type MessageClass, StunMessage } from 'icefloe/stun';
import type { PacketFate } from 'icefloe/testing';
import type { TraceMessage } from '../inspect/trace.ts';
import { hex } from '../ui/format.ts';
import type { Hop } from './hops.ts';
import { ownerOf, type Place, type Side } from './scenario.ts';
import type { Run } from './simulate.ts';

/** RFC 8656 §12.4. */
const CHANNEL_HEADER_LENGTH = 4;

/** One sending of a message: a single hop, or two where the relay passes it on. */
export interface Journey {
  readonly id: string;
  readonly method: number;
  readonly class: MessageClass;
  /** The side that sends it, or that the server answers. */
  readonly side: Side;
  /** A check or its answer, as its sender traced it. Undefined for a message between a side and the server. */
  readonly check: TraceMessage | undefined;
  /** The ends of its hops, in order. */
  readonly places: readonly Place[];
  readonly sentAt: number;
  readonly lastHop: Hop;
  /** `refused` if it reached the server and was dropped there. */
  readonly fate: PacketFate | 'refused';
}

/** A journey, and how many like it followed. `isRetry` if the same message had fared differently before. */
interface Series {
  readonly journey: Journey;
  repeats: number;
  readonly isRetry: boolean;
}

/** The requests and answers that were sent until the run ended, in the order of their sending. */
export function journeysOf({ hops, messages, endedAt }: Run): Journey[] {
  const waiting = hops
    .map((hop) => {
      const { class: kind, method, transactionId } = messageIn(hop.data);
      return { hop, kind, method, id: hex(transactionId) };
    })
    .sort((a, b) => a.hop.sentAt - b.hop.sentAt);
  const journeys: Journey[] = [];
  for (let first = waiting.shift(); first && first.hop.sentAt <= endedAt; first = waiting.shift()) {
    const { hop, kind, method, id } = first;
    const [from, to] = [ownerOf(hop.from.address), ownerOf(hop.to.address)];
    const isTaken = to === 'server' && hop.fate === 'delivered' && !hop.refusal;
    const onwardAt = waiting.findIndex(
      (next) =>
        isTaken &&
        next.id === id &&
        next.kind === kind &&
        next.hop.sentAt === hop.endedAt &&
        next.hop.sender === hop.receiver,
    );
    const onward = onwardAt < 0 ? undefined : waiting.splice(onwardAt, 1)[0]?.hop;
    const side = from === 'server' ? to : from;
    if (side === 'server' || kind === 'indication') continue;
    const lastHop = onward ?? hop;
    journeys.push({
      id,
      method,
      class: kind,
      side,
      check: messages[side].find(
        (each) => each.url === null && each.transactionId === id && each.class === kind,
      ),
      places: onward ? [from, to, ownerOf(onward.to.address)] : [from, to],
      sentAt: hop.sentAt,
      lastHop,
      fate: lastHop.refusal ? 'refused' : lastHop.fate,
    });
  }
  return journeys;
}

/** Puts together the sendings of one message that follow each other and fare alike. */
export function seriesOf(journeys: readonly Journey[]): Series[] {
  const all: Series[] = [];
  const latest = new Map<string, Series>();
  const endOf = ({ fate, places }: Journey): string => `${fate} ${places}`;
  for (const journey of journeys) {
    const key = `${journey.id} ${journey.class}`;
    const before = latest.get(key);
    if (before && endOf(before.journey) === endOf(journey)) before.repeats++;
    else {
      const series = { journey, repeats: 0, isRetry: before !== undefined };
      latest.set(key, series);
      all.push(series);
    }
  }
  return all;
}

/** Takes off the wrapping that a message has between a relay and its client. The peers send nothing but STUN. */
function messageIn(data: Uint8Array): StunMessage {
  const message = StunMessage.decode(isStun(data) ? data : data.subarray(CHANNEL_HEADER_LENGTH));
  const wrapped = message.get(Data);
  return wrapped ? StunMessage.decode(wrapped) : message;
}
