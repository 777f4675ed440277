import type { Connection } from '../../net/connection.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { Clock } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { utf8 } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { lend } from './loan.ts';

/** What one end of a connection needs from its host and its network. */
export interface ConnectionContext {
  readonly clock: Clock;
  /** The time that the next write takes to arrive. */
  delay(): number;
  /** How a write is cut up on the way. */
  split(data: Uint8Array): Uint8Array[];
  /** False once the host no longer has the address that the connection was made from. */
  isUp(): boolean;
  closed(connection: SimulatedConnection): void;
}

/** One end of a reliable, ordered connection. */
export class SimulatedConnection implements Connection {
  readonly local: Endpoint;
  readonly remote: Endpoint;
  onData: Connection['onData'] = ignore;
  onClose: Connection['onClose'] = ignore;
  readonly #context: ConnectionContext;
  readonly #inFlight: (() => void)[] = [];
  #other: SimulatedConnection | undefined;
  #lastArrival = 0;
  #closed = false;
  /** What has arrived while the host does not read. It counts as queued at the other end. */
  #unread: (() => void)[] | undefined;
  #unreadBytes = 0;

  constructor(local: Endpoint, remote: Endpoint, context: ConnectionContext) {
    this.local = local;
    this.remote = remote;
    this.#context = context;
  }

  static pair(a: SimulatedConnection, b: SimulatedConnection): void {
    a.#other = b;
    b.#other = a;
  }

  get queued(): number {
    return this.#other ? this.#other.#unreadBytes : 0;
  }

  write(data: Uint8Array | string): void {
    const other = this.#other;
    if (this.#closed || !other) return;
    for (const chunk of this.#context.split(typeof data === 'string' ? utf8(data) : data)) {
      if (other.#unread) other.#unreadBytes += chunk.length;
      this.#transmit(other, () => lend(chunk, (loan) => other.onData(loan)));
    }
  }

  async close(): Promise<void> {
    this.#end(undefined, undefined);
  }

  /** Ends both sides with an error. */
  cut(): void {
    const reason = new IcefloeError('connection-lost', 'The connection was reset.');
    this.#end(reason, reason);
  }

  setReading(reading: boolean): void {
    const unread = this.#unread ?? [];
    this.#unread = reading ? undefined : unread;
    if (!reading) return;
    this.#unreadBytes = 0;
    for (const deliver of unread) deliver();
  }

  #end(reason: Error | undefined, reasonThere: Error | undefined): void {
    if (this.#closed) return;
    const other = this.#other;
    if (other) this.#transmit(other, () => other.#end(reasonThere, undefined));
    this.#closed = true;
    this.#context.closed(this);
    this.onClose(reason);
  }

  #transmit(other: SimulatedConnection, arrive: () => void): void {
    const { clock } = this.#context;
    if (!this.#context.isUp()) return;
    this.#lastArrival = Math.max(this.#lastArrival, clock.now() + this.#context.delay());
    this.#inFlight.push(() => {
      if (!other.#closed && other.#context.isUp()) arrive();
    });
    // Each timer takes the oldest, so that the order does not hang on how two equal times are rounded.
    clock.setTimer(this.#lastArrival - clock.now(), () => {
      const deliver = this.#inFlight.shift() ?? ignore;
      if (other.#unread) other.#unread.push(deliver);
      else deliver();
    });
  }
}
