// Shares one connection among all that send on it, in the manner of flow queueing (RFC 8290 §4).
import { copy } from '../support/bytes.ts';
import { oncePerStep } from '../support/once-per-step.ts';
import type { Clock } from './clock.ts';
import { type Line, LineAllowance } from './line-allowance.ts';
import { Timer } from './timer.ts';

/** The packets of one kind, to or from one peer. */
export interface FlowId {
  readonly key: string;
  /** Checks and control messages, which are few and must not be late. */
  readonly isUrgent: boolean;
}

/** Keeps its data until it is called, and then sends for as long as `mayFill` allows. */
export type Sender = () => void;

interface Flow {
  readonly key: string | Sender;
  readonly packets: { readonly bytes: Uint8Array; readonly number: number; readonly at: number }[];
  /** What its packets cost to keep. */
  size: number;
  /** The bytes that it may still send in this round. */
  deficit: number;
  wantsTurn: boolean;
}

/** In one round a flow sends a full packet, and on a fast line this share of the allowance. */
const MIN_QUANTUM = 1200;
const QUANTUM_SHARE = 1 / 8;
/** About what it costs to keep a packet, however short. */
const MIN_COST = 256;
/** A packet that has waited this long is dropped if a few more of its flow wait, so that a slow line's queue stays short. */
const MAX_WAIT = 2000;
const ALWAYS_KEPT = 3;
/** What urgent flows may keep beyond the limit, so that a check finds room however much the line holds. */
const URGENT_RESERVE = 8 * 1024;

/**
 * While the line keeps up, packets pass straight through. Once it does not, they wait here, and leave in this order:
 * urgent flows, flows that have just begun, and then all others in turn. A flow that sends more than a quantum in one
 * round joins the others, so nobody gains by claiming urgency. When too much waits, the longest flow loses a packet.
 */
export class SendScheduler {
  /** A packet that `enqueue` had taken has been dropped after all. */
  onDrop: (() => void) | undefined;
  readonly #allowance: LineAllowance;
  readonly #clock: Clock;
  readonly #line: Line;
  readonly #limit: number;
  readonly #timer: Timer;
  readonly #flows = new Map<Flow['key'], Flow>();
  readonly #urgent = new Set<Flow>();
  readonly #fresh = new Set<Flow>();
  readonly #busy = new Set<Flow>();
  readonly #serveSoon = oncePerStep(() => this.#serve());
  /** The flow whose sender is being called. */
  #turn: Flow | undefined;
  /** Packets and senders. */
  #waiting = 0;
  #size = 0;
  #nextNumber = 0;

  /** `limit` bounds the bytes that wait, here and in the line together. */
  constructor(clock: Clock, line: Line, limit: number) {
    this.#allowance = new LineAllowance(clock, line, limit);
    this.#clock = clock;
    this.#line = line;
    this.#limit = limit;
    this.#timer = new Timer(clock, () => {
      this.#allowance.notePoll();
      this.#serve();
    });
  }

  /** The next packet may be given to `write`. Otherwise it must be given to `enqueue`. */
  get isClear(): boolean {
    return this.#turn !== undefined || (this.#waiting === 0 && this.#allowance.hasRoom);
  }

  get queued(): number {
    return this.#line.queued + this.#size;
  }

  write(packet: Uint8Array): void {
    if (this.#turn) this.#turn.deficit -= packet.length;
    this.#allowance.written += packet.length;
    this.#line.write(packet);
  }

  /** Copies `packet`, and calls nothing back but `onDrop`. False if there is no room for it. */
  enqueue(packet: Uint8Array, { key, isUrgent }: FlowId): boolean {
    const cost = costOf(packet);
    while (this.queued > this.#limit + (isUrgent ? URGENT_RESERVE : 0))
      if (!this.#dropFromLongerThan((this.#flows.get(key)?.size ?? 0) + cost)) return false;
    const flow = this.#activate(key, isUrgent);
    flow.packets.push({ bytes: copy(packet), number: this.#nextNumber++, at: this.#clock.now() });
    flow.size += cost;
    this.#size += cost;
    return true;
  }

  /** Whether `sender` may send a packet now. If not, it is called when its turn has come. */
  mayFill(sender: Sender): boolean {
    const turn = this.#turn;
    // With nobody else waiting, a burst is not cut into turns.
    if (turn && this.#waiting === 0) turn.deficit = this.#quantum;
    if (turn ? turn.key === sender && turn.deficit > 0 && this.#allowance.hasRoom : this.isClear) return true;
    if (!this.#flows.get(sender)?.wantsTurn) this.#activate(sender, false).wantsTurn = true;
    return false;
  }

  /** The line may have room again. This matters in a hidden tab, where the timer is late. */
  wake(): void {
    if (this.#waiting > 0) this.#serveSoon();
  }

  /** Gives the line every packet that waits, in the order in which they came, and forgets the senders. */
  flush(): void {
    const packets = [...this.#flows.values()].flatMap((flow) => flow.packets);
    this.#rest();
    for (const { bytes } of packets.sort((a, b) => a.number - b.number)) this.write(bytes);
  }

  #activate(key: Flow['key'], isUrgent: boolean): Flow {
    let flow = this.#flows.get(key);
    if (!flow) {
      flow = { key, packets: [], size: 0, deficit: this.#quantum, wantsTurn: false };
      this.#flows.set(key, flow);
      this.#fresh.add(flow);
    }
    if (isUrgent && flow.deficit > 0 && flow.size === 0) this.#move(flow, this.#urgent);
    if (this.#waiting++ === 0 && !this.#turn) this.#allowance.beginWaiting();
    this.#serveSoon();
    return flow;
  }

  get #quantum(): number {
    return Math.max(MIN_QUANTUM, QUANTUM_SHARE * this.#allowance.bytes);
  }

  #serve(): void {
    if (this.#waiting > 0) this.#allowance.measure();
    while (this.#waiting > 0 && this.#allowance.hasRoom) {
      const [flow] = this.#urgent.size > 0 ? this.#urgent : this.#fresh.size > 0 ? this.#fresh : this.#busy;
      if (!flow) break;
      const hasWork = flow.wantsTurn || flow.size > 0;
      if (hasWork && flow.deficit > 0) this.#sendFrom(flow);
      else if (!hasWork && this.#busy.delete(flow)) this.#flows.delete(flow.key);
      else {
        if (hasWork) flow.deficit += this.#quantum;
        this.#move(flow, this.#busy);
      }
    }
    if (this.#waiting === 0) this.#rest();
    else if (!this.#timer.running) this.#timer.start(this.#allowance.pollInterval);
  }

  #sendFrom(flow: Flow): void {
    const packet = flow.packets.shift();
    this.#turn = flow;
    this.#waiting--;
    flow.wantsTurn = false;
    if (packet) {
      this.#release(flow, packet.bytes);
      if (flow.packets.length >= ALWAYS_KEPT && this.#clock.now() - packet.at > MAX_WAIT) this.onDrop?.();
      else this.write(packet.bytes);
    } else if (typeof flow.key === 'function') flow.key();
    this.#turn = undefined;
  }

  #dropFromLongerThan(size: number): boolean {
    let longest: Flow | undefined;
    for (const flow of this.#flows.values()) if (flow.size > (longest?.size ?? size)) longest = flow;
    const packet = longest?.packets.pop();
    if (!longest || !packet) return false;
    this.#waiting--;
    this.#release(longest, packet.bytes);
    this.onDrop?.();
    return true;
  }

  #release(flow: Flow, packet: Uint8Array): void {
    flow.size -= costOf(packet);
    this.#size -= costOf(packet);
  }

  /** To the end of `list`. */
  #move(flow: Flow, list: Set<Flow>): void {
    for (const each of [this.#urgent, this.#fresh, this.#busy]) each.delete(flow);
    list.add(flow);
  }

  #rest(): void {
    for (const held of [this.#flows, this.#urgent, this.#fresh, this.#busy]) held.clear();
    this.#waiting = this.#size = 0;
    this.#timer.stop();
  }
}

function costOf(packet: Uint8Array): number {
  return Math.max(packet.length, MIN_COST);
}
