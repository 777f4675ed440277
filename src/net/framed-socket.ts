// Makes a datagram socket of a TCP, TLS or WebSocket connection.
import { IcefloeError } from '../support/error.ts';
import type { Clock } from './clock.ts';
import type { Connection } from './connection.ts';
import { Deframer, type Framing } from './deframer.ts';
import { type Endpoint, nameOfRemote } from './endpoint.ts';
import { SendScheduler } from './send-scheduler.ts';
import { Socket } from './socket.ts';
import { WriteGroup } from './write-group.ts';

/** Data is dropped once this many bytes wait for a slow reader. */
export const DEFAULT_QUEUE_LIMIT = 256 * 1024;
/** What control messages may queue beyond that, before the connection is given up. */
const CONTROL_RESERVE = 64 * 1024;

/** A connection as a socket with one peer, whatever address `send` is given. */
export class FramedSocket extends Socket {
  override readonly reliable = true;
  readonly local: Endpoint;
  readonly remote: Endpoint;
  readonly scheduler: SendScheduler;
  readonly #connection: Connection;
  readonly #framing: Framing;
  readonly #queueLimit: number;
  readonly #deframer: Deframer;
  #group: WriteGroup | undefined;

  constructor(clock: Clock, connection: Connection, framing: Framing, queueLimit = DEFAULT_QUEUE_LIMIT) {
    super();
    this.local = connection.local;
    this.remote = connection.remote;
    this.#connection = connection;
    this.#framing = framing;
    this.#queueLimit = queueLimit;
    const line = {
      get queued() {
        return connection.queued;
      },
      write: (frame: Uint8Array) => this.#write(frame),
    };
    this.scheduler = new SendScheduler(clock, line, queueLimit);
    this.#deframer = new Deframer(framing, (datagram) => {
      if (!this.closed) this.onDatagram(datagram, this.remote);
    });
    connection.onData = (chunk) => {
      this.scheduler.wake();
      if (!this.closed && !this.#deframer.push(chunk)) {
        void this.end(this.#error('bad-framing', `sent data that is not valid ${framing.name}`));
      }
    };
    connection.onClose = (reason) =>
      void this.end(reason ?? this.#error('connection-closed', 'closed the connection'));
  }

  /** True while a frame has begun to arrive and has not ended. */
  get midFrame(): boolean {
    return this.#deframer.midFrame;
  }

  /** From now on, the frames of one step are one write. */
  groupWrites(): void {
    this.#group ??= new WriteGroup((data) => this.#connection.write(data));
  }

  send(data: Uint8Array): boolean {
    const frame = this.closed ? undefined : this.#framing.wrap(data);
    if (!frame) return false;
    const { scheduler } = this;
    if (!scheduler.isClear) {
      const flow = this.#framing.flowOf(data);
      if (flow) return scheduler.enqueue(frame, flow);
      if (this.#connection.queued > this.#queueLimit + CONTROL_RESERVE + data.length) {
        queueMicrotask(() => void this.end(this.#error('slow-reader', 'has stopped reading')));
        return false;
      }
    }
    scheduler.write(frame);
    return true;
  }

  protected release(): Promise<void> {
    this.scheduler.flush();
    this.#group?.flush();
    return this.#connection.close();
  }

  #write(frame: Uint8Array): void {
    const group = this.#group;
    if (group?.size === 0) queueMicrotask(() => group.flush());
    if (group) group.add(frame);
    else this.#connection.write(frame);
  }

  #error(code: string, what: string): IcefloeError {
    return new IcefloeError(code, `${nameOfRemote(this.remote)} ${what}.`);
  }
}
