// The `Peer` that an application holds. It checks arguments, and keeps no state.
import type { Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import { requireSignal } from '../../support/abort.ts';
import { type Bytes, copy } from '../../support/bytes.ts';
import { HELD_EVENTS } from '../../support/emitter.ts';
import { errorCode, IcefloeError, invalidArgument, requireKnownOptions } from '../../support/error.ts';
import { type StreamOptions, sendStream } from '../channels/stream-source.ts';
import { failedStream, type PeerStream } from '../channels/streams.ts';
import type { PathName } from '../paths/path.ts';
import { MAX_MESSAGE_SIZE } from '../sealing/sealer.ts';
import type { RoomRole } from '../signaling/roles.ts';
import { encodeReason } from './drain.ts';
import { iceConfigurationFor } from './ice-configuration.ts';
import type {
  Channel,
  ChannelOptions,
  CloseOptions,
  IceConfiguration,
  Peer,
  PeerEvents,
  PeerState,
} from './peer.ts';
import type { Closing, LinkOwner, PeerLink } from './peer-link.ts';

export const linkOf = new WeakMap<Peer, PeerLink>();

/** Of the peers that wait for an application's first listener, those that have closed matter only for their messages. */
export function withoutClosedPeers(held: [Peer][]): [Peer][] {
  const unread = held.filter(([peer]) => peer.state === 'closed' && linkOf.get(peer)?.hasUnread);
  const kept = new Set(unread.slice(0, HELD_EVENTS));
  return held.filter((event) => event[0].state !== 'closed' || kept.has(event));
}

/** Throws for options that cannot be used, so that a close is refused before it has changed anything. */
export function readCloseOptions(options: CloseOptions | undefined): Closing {
  return { signal: requireSignal(options?.signal), text: encodeReason(options?.reason) };
}

/** The refusals of a new stream that a peer can bring about. */
const CAUSED_BY_PEER: readonly unknown[] = ['closed', 'unsupported', 'too-many-streams'];

export class LinkedPeer implements Peer {
  readonly id: string;
  readonly identity: string | undefined;
  readonly role: RoomRole | undefined;
  readonly maxMessageSize: number = MAX_MESSAGE_SIZE;
  readonly #link: PeerLink;

  constructor(link: PeerLink, { identity, role }: LinkOwner) {
    this.id = link.id;
    this.identity = identity;
    this.role = role;
    this.#link = link;
    linkOf.set(this, link);
  }

  get state(): PeerState {
    return this.#link.shown.state;
  }

  get path(): PathName {
    return this.#link.shown.path;
  }

  get route(): Route {
    return this.#link.shown.route;
  }

  get metadata(): unknown {
    return this.#link.channels.hello?.metadata;
  }

  get supportsChannels(): boolean {
    return this.#link.channels.isSupported;
  }

  get maxValueSize(): number {
    const { isSupported, hello } = this.#link.channels;
    return (isSupported && hello?.maxValueSize) || 0;
  }

  get closed(): Promise<IcefloeError | undefined> {
    return this.#link.closed;
  }

  get roundTripTime(): number | undefined {
    return this.#link.paths.current.roundTripTime;
  }

  get handshakeHash(): Bytes {
    return copy(this.#link.control.sealer?.handshakeHash ?? new Uint8Array());
  }

  on<Name extends keyof PeerEvents>(name: Name, listener: (...args: PeerEvents[Name]) => void): () => void {
    return this.#link.on(name, listener);
  }

  send(bytes: Uint8Array): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A message must be a Uint8Array.');
    if (bytes.length <= MAX_MESSAGE_SIZE) return !this.#link.isClosing && this.#link.pipe.send(bytes, 'data');
    const message = `The message is ${bytes.length} bytes, but the limit is ${MAX_MESSAGE_SIZE}. Split it, or send it on a channel.`;
    throw new IcefloeError('message-too-large', message);
  }

  channel<Value, Response>(name: string, options?: ChannelOptions): Channel<Value, Response> {
    return this.#link.channels.views.open<Value, Response>(name, options);
  }

  openStream(label: string, options: StreamOptions = {}): PeerStream {
    requireKnownOptions(options, ['metadata']);
    try {
      return this.#link.channels.requireOpen().streams.open(label, options?.metadata);
    } catch (error) {
      if (!this.#link.context.hub.isServer || !CAUSED_BY_PEER.includes(errorCode(error))) throw error;
      return failedStream(label, options?.metadata, error);
    }
  }

  sendStream(...[label, source, options = {}]: Parameters<Peer['sendStream']>): Promise<void> {
    const { channels } = this.#link;
    return sendStream(
      () => channels.requireOpen().streams.openOneWay(label, options.metadata),
      source,
      options,
    );
  }

  restartIce(): void {
    this.#link.paths.agent.restart('The application has asked for it.');
  }

  getStats(): IceStatsReport {
    return this.#link.paths.getStats(this.#link.channels.transport.stats);
  }

  async getWebRtcStats(): Promise<ReadonlyMap<string, unknown>> {
    return (await this.#link.paths.webRtc.getStats()) ?? new Map();
  }

  getIceConfiguration(): Promise<IceConfiguration> {
    return iceConfigurationFor(this.#link);
  }

  async close(options?: CloseOptions): Promise<void> {
    await this.#link.close(readCloseOptions(options));
  }
}
