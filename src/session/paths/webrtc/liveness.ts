// Finds out with probes whether what we send on a path arrives, and how long that takes.
import type { Clock } from '../../../net/clock.ts';
import { Timer } from '../../../net/timer.ts';
import { readUint32, writeUint32 } from '../../../support/bytes.ts';

/** A probe is one of these and a time in four bytes, which an answer repeats. */
const PING = 0;
const PONG = 1;
/** Says that data is arriving, while the sender's pings wait in a queue behind it. */
const RECEIPT = 2;
const PROBE_LENGTH = 5;
const UNITS_PER_MILLISECOND = 10;

/** Between pings while something waits for an answer. On a path that is idle or dead, it doubles up to the longest. */
const PING_INTERVAL = 250;
const LONGEST_INTERVAL = 5000;
const RECEIPT_INTERVAL = 500;
/** A path is dead after this long without an answer. SCTP itself may stall for 1.2 s over two lost packets. */
const SILENCE = 1500;
/** And after this many pings, so that a timer that is late, as in a hidden tab, proves nothing. */
const MIN_PINGS = 3;
/** While the peer's data still arrives, its answers may be queued behind that, so they get this long. */
const LONGEST_SILENCE = 6000;
/** A peer can keep a path alive with receipts alone, and never settle a question. */
const MAX_ASKED = 64;

export interface LivenessOwner {
  sendProbe(probe: Uint8Array): void;
  /** A ping has been answered. */
  onAnswer(): void;
  /** The path was alive, and no longer is. */
  onSilence(): void;
}

/** A path is alive while something sent on it is acknowledged. */
export class Liveness {
  alive = false;
  /** Of the latest ping that was answered. */
  roundTripTime: number | undefined;
  readonly #clock: Clock;
  readonly #owner: LivenessOwner;
  readonly #timer: Timer;
  #pause = PING_INTERVAL;
  #leastRoundTrip = 0;
  /** When we sent the first thing that no answer has followed. */
  #waitingSince: number | undefined;
  #pings = 0;
  #heardAt = 0;
  /** When the first data came that we have not acknowledged. */
  #owingSince: number | undefined;
  #asked: { readonly at: number; settle(answered: boolean): void }[] = [];

  constructor(clock: Clock, owner: LivenessOwner) {
    this.#clock = clock;
    this.#owner = owner;
    this.#timer = new Timer(clock, () => this.#tick());
  }

  /** Pings now, and soon again. */
  start(): void {
    this.#pause = PING_INTERVAL;
    this.#ping();
  }

  /** The path is dead until a ping is answered. */
  reset(): void {
    this.alive = false;
    this.#pause = PING_INTERVAL;
    for (const { settle } of this.#asked.splice(0)) settle(false);
  }

  stop(): void {
    this.reset();
    this.#timer.stop();
  }

  /** Whether a ping from now on is answered before the path is found dead. */
  ask(): Promise<boolean> {
    if (!this.alive || this.#asked.length >= MAX_ASKED) return Promise.resolve(this.alive);
    this.dataSent();
    return new Promise((settle) => this.#asked.push({ at: this.#clock.now(), settle }));
  }

  dataSent(): void {
    if (this.#waitingSince !== undefined) return;
    this.#waitingSince = this.#clock.now();
    this.#timer.start(PING_INTERVAL);
  }

  dataReceived(): void {
    this.#heardAt = this.#clock.now();
    this.#owingSince ??= this.#heardAt;
    if (this.#heardAt - this.#owingSince > RECEIPT_INTERVAL) this.#answer(RECEIPT, 0);
  }

  receive(probe: Uint8Array): void {
    const [type, time] = [probe[0], readUint32(probe, 1)];
    if (type === PING) this.#answer(PONG, time);
    if (type !== PONG && type !== RECEIPT) return;
    this.#waitingSince = undefined;
    this.#pings = 0;
    if (type === RECEIPT) return;
    const now = this.#clock.now();
    const roundTrip = ((now * UNITS_PER_MILLISECOND - time) >>> 0) / UNITS_PER_MILLISECOND;
    this.roundTripTime = roundTrip;
    this.#leastRoundTrip = this.alive ? Math.min(this.#leastRoundTrip, roundTrip) : roundTrip;
    if (!this.alive) this.#pause = PING_INTERVAL;
    this.alive = true;
    this.#rest();
    this.#asked = this.#asked.filter(({ at, settle }) => at > now - roundTrip || settle(true));
    if (this.#asked.length > 0) this.dataSent();
    this.#owner.onAnswer();
  }

  #tick(): void {
    const now = this.#clock.now();
    const since = this.#waitingSince ?? now;
    const patience = Math.max(SILENCE, PING_INTERVAL + 3 * this.#leastRoundTrip);
    const isOverdue = now - Math.max(since, this.#heardAt) >= patience || now - since >= LONGEST_SILENCE;
    const hasDied = this.alive && isOverdue && this.#pings >= MIN_PINGS;
    if (hasDied) this.reset();
    this.#ping();
    if (hasDied) this.#owner.onSilence();
  }

  #ping(): void {
    const now = this.#clock.now();
    this.#waitingSince ??= now;
    this.#pings++;
    if (this.alive) this.#timer.start(PING_INTERVAL);
    else this.#rest();
    this.#send(PING, (now * UNITS_PER_MILLISECOND) >>> 0);
  }

  #rest(): void {
    this.#timer.start(this.#pause);
    this.#pause = Math.min(2 * this.#pause, LONGEST_INTERVAL);
  }

  #answer(type: number, time: number): void {
    this.#owingSince = undefined;
    this.#send(type, time);
  }

  #send(type: number, time: number): void {
    const probe = new Uint8Array(PROBE_LENGTH);
    probe[0] = type;
    writeUint32(probe, 1, time);
    this.#owner.sendProbe(probe);
  }
}
