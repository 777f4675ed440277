// The TCP connections of one ICE-TCP candidate, as a datagram socket.
import type { Connection, ConnectionListener } from '../../net/connection.ts';
import type { Framing } from '../../net/deframer.ts';
import { type Endpoint, EndpointMap, formatEndpoint } from '../../net/endpoint.ts';
import { FramedSocket } from '../../net/framed-socket.ts';
import type { Platform } from '../../net/platform.ts';
import { Socket } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { isStun } from '../../stun/header.ts';
import { copy, readUint16, writeUint16 } from '../../support/bytes.ts';
import { IcefloeError, toError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { DISCARD_PORT } from '../candidates/candidate.ts';

/** RFC 4571 §2: each datagram follows its length in two bytes. */
export const LENGTH_FRAMING: Framing = {
  name: 'RFC 4571 frames',
  headerLength: 2,
  frameLength: (bytes, offset) => 2 + readUint16(bytes, offset),
  unwrap: (frame) => frame.subarray(2),
  wrap(datagram) {
    if (datagram.length > 0xffff) return undefined;
    const frame = new Uint8Array(2 + datagram.length);
    writeUint16(frame, 0, datagram.length);
    frame.set(datagram, 2);
    return frame;
  },
  flowOf: (datagram) => (isStun(datagram) ? undefined : { key: 'data', isUrgent: false }),
};

/** An accepted connection has this long to authenticate a check. Past the count, the oldest such goes. */
const AUTHENTICATION_TIME = 10_000;
const MAX_UNAUTHENTICATED = 256;
/** Checks that wait while a connection opens. */
const MAX_QUEUED = 8;

type ConnectionState =
  | { kind: 'dialling'; queue: Uint8Array[]; attempt: AbortController }
  | { kind: 'open'; socket: FramedSocket };

/** An ICE-TCP candidate (RFC 6544) as one socket, with a connection for each peer that is expected. */
export class TcpSocket extends Socket {
  override readonly reliable = true;
  readonly #platform: Platform;
  readonly #connections = new EndpointMap<ConnectionState>();
  readonly #expected = new EndpointMap<number>();
  readonly #unauthenticated = new Map<FramedSocket, Timer>();
  readonly #work = new PendingWork();
  #local: Endpoint;
  #listener: ConnectionListener | undefined;

  /** An active candidate, which connects to a peer when it first sends there. */
  constructor(platform: Platform, address: string) {
    super();
    this.#platform = platform;
    this.#local = { address, port: DISCARD_PORT };
  }

  /** A passive candidate, which only accepts. */
  static async listen(platform: Platform, local: Endpoint): Promise<TcpSocket> {
    const socket = new TcpSocket(platform, local.address);
    socket.#listener = await platform.listen?.(local, (connection) => socket.#accept(connection));
    if (!socket.#listener) throw new IcefloeError('unsupported', 'This platform cannot accept connections.');
    socket.#local = socket.#listener.local;
    return socket;
  }

  get local(): Endpoint {
    return this.#local;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    if (this.closed) return false;
    const state = this.#connections.get(to) ?? (this.#listener ? undefined : this.#connect(to));
    if (state?.kind === 'open') return state.socket.send(data);
    if (!state || state.queue.length >= MAX_QUEUED) return false;
    state.queue.push(copy(data));
    return true;
  }

  override expect(peer: Endpoint): () => void {
    this.#expected.set(peer, (this.#expected.get(peer) ?? 0) + 1);
    const state = this.#connections.get(peer);
    if (state?.kind === 'open') this.#stopAuthenticationTimer(state.socket);
    return () => {
      const left = (this.#expected.get(peer) ?? 1) - 1;
      if (left > 0) {
        this.#expected.set(peer, left);
        return;
      }
      this.#expected.delete(peer);
      this.#disconnect(this.#connections.get(peer));
      this.#connections.delete(peer);
    };
  }

  protected async release(): Promise<void> {
    for (const state of this.#connections.values()) this.#disconnect(state);
    await this.#listener?.close();
    await this.#work.settled();
  }

  #connect(to: Endpoint): ConnectionState {
    const state: ConnectionState = { kind: 'dialling', queue: [], attempt: new AbortController() };
    const { signal } = state.attempt;
    const target = {
      transport: 'tcp',
      host: to.address,
      port: to.port,
      localAddress: this.local.address,
    } as const;
    const opened = async (connection: Connection): Promise<void> => {
      if (signal.aborted) return connection.close();
      const socket = this.#adopt(connection, to);
      for (const data of state.queue) socket.send(data);
    };
    const failed = (error: unknown): void => {
      if (signal.aborted) return;
      this.#connections.delete(to);
      this.onUnreachable(to, toError(error));
    };
    this.#connections.set(to, state);
    this.#work.add(this.#platform.connect(target, signal).then(opened, failed));
    return state;
  }

  #accept(connection: Connection): void {
    const { remote } = connection;
    this.#disconnect(this.#connections.get(remote));
    const socket = this.#adopt(connection, remote);
    if (this.#expected.get(remote)) return;
    const timer = new Timer(this.#platform, () => this.#work.add(socket.close()));
    timer.start(AUTHENTICATION_TIME);
    this.#unauthenticated.set(socket, timer);
    const [oldest] = this.#unauthenticated.keys();
    if (oldest && this.#unauthenticated.size > MAX_UNAUTHENTICATED) this.#work.add(oldest.close());
  }

  #adopt(connection: Connection, peer: Endpoint): FramedSocket {
    const socket = new FramedSocket(this.#platform, connection, LENGTH_FRAMING);
    this.#connections.set(peer, { kind: 'open', socket });
    socket.onDatagram = (data) => this.onDatagram(data, peer);
    socket.onClose = (reason) => {
      this.#stopAuthenticationTimer(socket);
      this.#connections.delete(peer);
      if (!reason || !this.#expected.get(peer)) return;
      const message = `The TCP connection with ${formatEndpoint(peer)} ended. ${reason.message}`;
      this.onUnreachable(peer, new IcefloeError('connection-closed', message, { cause: reason }));
    };
    return socket;
  }

  #stopAuthenticationTimer(socket: FramedSocket): void {
    this.#unauthenticated.get(socket)?.stop();
    this.#unauthenticated.delete(socket);
  }

  #disconnect(state: ConnectionState | undefined): void {
    if (state?.kind === 'open') this.#work.add(state.socket.close());
    else state?.attempt.abort();
  }
}
