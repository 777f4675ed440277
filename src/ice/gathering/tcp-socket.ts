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
import { DISCARD_PORT } from '../candidates/local-candidate.ts';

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
  isControl: isStun,
};

/** An accepted connection has this long to authenticate a check. Past the count, the oldest such goes. */
const STRANGER_TIME = 10_000;
const MOST_STRANGERS = 256;
/** Checks that wait while a connection opens. */
const MOST_QUEUED = 8;

type Link =
  | { kind: 'dialling'; queue: Uint8Array[]; attempt: AbortController }
  | { kind: 'open'; socket: FramedSocket };

/** An ICE-TCP candidate (RFC 6544) as one socket, with a connection for each peer that is expected. */
export class TcpSocket extends Socket {
  override readonly reliable = true;
  readonly #platform: Platform;
  readonly #links = new EndpointMap<Link>();
  readonly #expected = new EndpointMap<number>();
  readonly #strangers = new Map<FramedSocket, Timer>();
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
    const link = this.#links.get(to) ?? (this.#listener ? undefined : this.#dial(to));
    if (link?.kind === 'open') return link.socket.send(data);
    if (!link || link.queue.length >= MOST_QUEUED) return false;
    link.queue.push(copy(data));
    return true;
  }

  override expect(peer: Endpoint): () => void {
    this.#expected.set(peer, (this.#expected.get(peer) ?? 0) + 1);
    const link = this.#links.get(peer);
    if (link?.kind === 'open') this.#trust(link.socket);
    return () => {
      const left = (this.#expected.get(peer) ?? 1) - 1;
      if (left > 0) {
        this.#expected.set(peer, left);
        return;
      }
      this.#expected.delete(peer);
      this.#hangUp(this.#links.get(peer));
      this.#links.delete(peer);
    };
  }

  protected async release(): Promise<void> {
    for (const link of this.#links.values()) this.#hangUp(link);
    await this.#listener?.close();
    await this.#work.settled();
  }

  #dial(to: Endpoint): Link {
    const link: Link = { kind: 'dialling', queue: [], attempt: new AbortController() };
    const { signal } = link.attempt;
    const target = {
      transport: 'tcp',
      host: to.address,
      port: to.port,
      localAddress: this.local.address,
    } as const;
    const opened = async (connection: Connection): Promise<void> => {
      if (signal.aborted) return connection.close();
      const socket = this.#adopt(connection, to);
      for (const data of link.queue) socket.send(data);
    };
    const failed = (error: unknown): void => {
      if (signal.aborted) return;
      this.#links.delete(to);
      this.onUnreachable(to, toError(error));
    };
    this.#links.set(to, link);
    this.#work.add(this.#platform.connect(target, signal).then(opened, failed));
    return link;
  }

  #accept(connection: Connection): void {
    const { remote } = connection;
    this.#hangUp(this.#links.get(remote));
    const socket = this.#adopt(connection, remote);
    if (this.#expected.get(remote)) return;
    const timer = new Timer(this.#platform, () => this.#work.add(socket.close()));
    timer.start(STRANGER_TIME);
    this.#strangers.set(socket, timer);
    const [oldest] = this.#strangers.keys();
    if (oldest && this.#strangers.size > MOST_STRANGERS) this.#work.add(oldest.close());
  }

  #adopt(connection: Connection, peer: Endpoint): FramedSocket {
    const socket = new FramedSocket(connection, LENGTH_FRAMING);
    this.#links.set(peer, { kind: 'open', socket });
    socket.onDatagram = (data) => this.onDatagram(data, peer);
    socket.onClose = (reason) => {
      this.#trust(socket);
      this.#links.delete(peer);
      if (!reason || !this.#expected.get(peer)) return;
      const message = `The TCP connection with ${formatEndpoint(peer)} ended. ${reason.message}`;
      this.onUnreachable(peer, new IcefloeError('connection-closed', message, { cause: reason }));
    };
    return socket;
  }

  #trust(socket: FramedSocket): void {
    this.#strangers.get(socket)?.stop();
    this.#strangers.delete(socket);
  }

  #hangUp(link: Link | undefined): void {
    if (link?.kind === 'open') this.#work.add(link.socket.close());
    else link?.attempt.abort();
  }
}
