// What waits on one member's connection, and the share of it that each of a server's clients has.
import type { Connection } from '../../src/net/connection.ts';
import type { EdgeMessage } from '../../src/session/signaling/messages.ts';
import { utf8 } from '../../src/support/bytes.ts';
import type { SignalingLimits } from './limits.ts';

/** What the edge's own messages may queue beyond the limit and one signal, before the member is given up. */
const CONTROL_RESERVE = 64 * 1024;
/** Of a server's queue, for the signals of one sender, and for what the edge says of it. */
const SHARE = { signals: 16 * 1024, control: 1024 };

export class SignalQueue {
  /** Set for a server, before anything is written. */
  isShared = false;
  readonly #connection: Connection;
  readonly #limits: SignalingLimits;
  /** The signals that have not left, oldest first, each with the place in the stream at which it ends. */
  readonly #waiting = new Set<{ readonly from: string; readonly size: number; readonly end: number }>();
  readonly #waitingBySender = new Map<string, number>();
  #waitingSize = 0;
  #written = 0;

  constructor(connection: Connection, limits: SignalingLimits) {
    this.#connection = connection;
    this.#limits = limits;
  }

  /** False if the member has fallen so far behind that it must be given up. */
  send(message: EdgeMessage): boolean {
    const { queuedBytes, signalSize, clientsPerRoom } = this.#limits;
    const shares = this.isShared ? this.#waitingSize + clientsPerRoom * SHARE.control : 0;
    if (this.#connection.queued > queuedBytes + signalSize + CONTROL_RESERVE + shares) return false;
    this.#write(JSON.stringify(message));
    return true;
  }

  /** False if it is dropped. `payload` is JSON text. */
  signal(from: string, payload: string): boolean {
    const text = `{"type":"signal","from":${JSON.stringify(from)},"payload":${payload}}`;
    const isShort = this.#connection.queued <= this.#limits.queuedBytes;
    if (!this.isShared) {
      if (isShort) this.#write(text);
      return isShort;
    }
    this.#forgetSent();
    const own = this.#waitingBySender.get(from) ?? 0;
    // Senders come and go, so their shares need a bound in all.
    const hasShare =
      own + text.length <= SHARE.signals && this.#waitingSize < this.#limits.clientsPerRoom * SHARE.signals;
    if (!hasShare && (own > 0 || !isShort)) return false;
    const size = this.#write(text);
    this.#waiting.add({ from, size, end: this.#written });
    this.#count(from, size);
    return true;
  }

  #write(text: string): number {
    const size = this.isShared ? utf8(text).length : 0;
    this.#written += size;
    this.#connection.write(text);
    return size;
  }

  #forgetSent(): void {
    const sent = this.#written - this.#connection.queued;
    for (const signal of this.#waiting) {
      if (signal.end > sent) return;
      this.#waiting.delete(signal);
      this.#count(signal.from, -signal.size);
    }
  }

  #count(from: string, size: number): void {
    const own = (this.#waitingBySender.get(from) ?? 0) + size;
    if (own > 0) this.#waitingBySender.set(from, own);
    else this.#waitingBySender.delete(from);
    this.#waitingSize += size;
  }
}
