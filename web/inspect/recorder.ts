// Collects the library's `trace` and `decision` events.
import type { Decision, TraceEntry } from 'icefloe';
import { withoutId } from '../ui/format.ts';
import { decodeEntry } from './decode.ts';
import { MAX_ROWS, MAX_TEXT_LENGTH, type TraceDecision, type TraceMessage } from './trace.ts';

export class Recorder {
  readonly messages: TraceMessage[] = [];
  readonly decisions: TraceDecision[] = [];
  readonly #peerIds = new WeakMap<TraceDecision, string | undefined>();
  #startedAt: number | undefined;

  /** `startedAt` is the timestamp that times count from: that of the first entry unless set. */
  constructor(startedAt?: number) {
    this.#startedAt = startedAt;
  }

  readonly record = (entry: TraceEntry): void => {
    this.#startedAt ??= entry.timestamp;
    if (this.messages.push(decodeEntry(entry, this.#startedAt)) > MAX_ROWS) this.messages.shift();
  };

  readonly recordDecision = ({ kind, peerId, to, reason, timestamp }: Decision): void => {
    const decision: TraceDecision = {
      time: Math.max(0, timestamp - (this.#startedAt ?? timestamp)),
      peer: null,
      kind,
      to: to ?? null,
      reason: withoutId(reason, peerId).slice(0, MAX_TEXT_LENGTH),
    };
    this.#peerIds.set(decision, peerId);
    if (this.decisions.push(decision) > MAX_ROWS) this.decisions.shift();
  };

  /** Says whose the entries are. A peer's name is known only once it has connected, so its first ones get it later. */
  identify(name: string, id: string, addresses: readonly string[]): void {
    for (const decision of this.decisions) if (this.#peerIds.get(decision) === id) decision.peer = name;
    for (const message of this.messages)
      if (message.url === null && addresses.includes(message.remote ?? '')) message.peer ??= name;
  }
}
