import type { Clock } from '../../net/clock.ts';
import type { Connection } from '../../net/connection.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { utf8 } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import type { PacketFate } from './fate.ts';
import type { Link } from './link.ts';
import { lend } from './loan.ts';

/** What one end of a connection needs from its host and its network. */
export interface ConnectionContext {
  readonly clock: Clock;
  /** None for a connection within one host. */
  readonly links: { readonly uplink: Link; readonly downlink: Link } | undefined;
  /** The time that the next write takes to arrive. */
  delay(): number;
  /** How a write is cut up on the way. */
  split(data: Uint8Array): Uint8Array[];
  /** False once the host no longer has the address that the connection was made from. */
  isUp(): boolean;
  /** What to tell of the fate of a write, if anybody wants to know. */
  reporter(data: Uint8Array): ((fate: PacketFate) => void) | undefined;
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
  /** The writes that wait for a slow link at either end, oldest first. */
  readonly #unsent: { readonly until: number; readonly length: number }[] = [];
  #unsentBytes = 0;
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
    this.#forgetSent();
    return this.#unsentBytes + (this.#other ? this.#other.#unreadBytes : 0);
  }

  write(data: Uint8Array | string): void {
    const other = this.#other;
    if (this.#closed || !other) return;
    const bytes = typeof data === 'string' ? utf8(data) : data;
    const chunks = this.#context.split(bytes);
    for (const chunk of chunks) {
      if (other.#unread) other.#unreadBytes += chunk.length;
      this.#transmit(
        other,
        () => lend(chunk, (loan) => other.onData(loan)),
        this.#waitForLinks(other, chunk.length),
        chunk === chunks.at(-1) ? this.#context.reporter(bytes) : undefined,
      );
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

  /** A connection loses nothing to a full queue. Its writes wait at the sender, for the slower of the two links. */
  #waitForLinks(other: SimulatedConnection, length: number): number {
    const { clock, links } = this.#context;
    const wait = Math.max(links?.uplink.take(length) ?? 0, other.#context.links?.downlink.take(length) ?? 0);
    if (wait === 0) return 0;
    this.#forgetSent();
    this.#unsent.push({ until: clock.now() + wait, length });
    this.#unsentBytes += length;
    return wait;
  }

  #forgetSent(): void {
    while (this.#unsent[0] && this.#unsent[0].until <= this.#context.clock.now())
      this.#unsentBytes -= this.#unsent.shift()?.length ?? 0;
  }

  #transmit(
    other: SimulatedConnection,
    arrive: () => void,
    wait = 0,
    report?: (fate: PacketFate) => void,
  ): void {
    const { clock } = this.#context;
    if (!this.#context.isUp()) {
      report?.('no-route');
      return;
    }
    this.#lastArrival = Math.max(this.#lastArrival, clock.now() + wait + this.#context.delay());
    this.#inFlight.push(() => {
      const fate = !other.#context.isUp() ? 'no-host' : other.#closed ? 'no-listener' : 'delivered';
      report?.(fate);
      if (fate === 'delivered') arrive();
    });
    // Each timer takes the oldest, so that the order does not hang on how two equal times are rounded.
    clock.setTimer(this.#lastArrival - clock.now(), () => {
      const deliver = this.#inFlight.shift() ?? ignore;
      if (other.#unread) other.#unread.push(deliver);
      else deliver();
    });
  }
}
