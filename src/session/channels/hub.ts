// What all the peers of one room, host or guest share: the channels, and what we say of ourselves.
import { IcefloeError, invalidArgument, quote } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { type Addressee, ChannelSet } from './channel.ts';
import { type ChannelOptions, encodeHello } from './hello.ts';
import { MAX_CHANNELS, MAX_CLOSED_INBOXES, MAX_HELD_SIZE, MAX_VALUE_SIZE, RUN_AHEAD } from './limits.ts';
import type { PeerChannels } from './peer-channels.ts';

/** Stands for everyone once the room or host has closed, so that `send` gives false. */
const NOBODY: Addressee = { check() {}, send: () => false };

export class ChannelHub {
  readonly channels: ChannelSet;
  /** Undefined if it would tell only the defaults. */
  readonly hello: Uint8Array | undefined;
  readonly maxValueSize: number;
  /** Once the room or the host has closed, nothing more is sent or taken. */
  isClosed = false;
  readonly #byPeer = new WeakMap<object, PeerChannels>();
  readonly #open = new Set<PeerChannels>();
  /** Those with values that still wait for a listener, oldest first. */
  #closed: PeerChannels[] = [];
  /** Dropped values that no listener for errors has heard of yet. */
  #dropped: { readonly link: PeerLink; readonly name: string }[] = [];
  /** Those at which a broadcast waits because no peer is connected. */
  readonly #unpaced = new Set<{ releaseSenders(): void }>();

  /** Throws for options that cannot be used. `everyone` gives those whom a broadcast reaches. */
  constructor(options: ChannelOptions, everyone: () => readonly Addressee[] = () => []) {
    this.hello = encodeHello(options);
    this.maxValueSize = options.maxValueSize ?? MAX_VALUE_SIZE;
    this.channels = new ChannelSet({
      everyone: () => (this.isClosed ? [NOBODY] : everyone()),
      find: (peer) => {
        const found = this.#byPeer.get(Object(peer));
        if (found) return found;
        throw invalidArgument('"to" must be a Peer from the room or host that this channel belongs to.');
      },
      release: (name) => {
        this.tellDropped();
        for (const each of [...this.#closed, ...this.#open]) each.release(name);
        this.#trim();
      },
    });
  }

  add({ peer, channels }: PeerLink): void {
    this.#byPeer.set(peer, channels);
    this.#open.add(channels);
  }

  remove(channels: PeerChannels): void {
    if (this.#open.delete(channels)) this.#closed.push(channels);
    this.#trim();
  }

  noteDropped(link: PeerLink, name: string): void {
    if (this.#dropped.push({ link, name }) > MAX_CHANNELS) this.#dropped.shift();
    this.tellDropped();
  }

  tellDropped(): void {
    this.#dropped = this.#dropped.filter(({ link: { id, peer, channels }, name }) => {
      if (!channels.isHeard(name, 'error')) return true;
      const message = `Values from the peer ${id} on the channel ${quote(name)} were dropped, because too many were waiting for a listener. Add the "message" listener sooner.`;
      channels.announce(name, 'error', new IcefloeError('values-dropped', message), peer);
      return false;
    });
  }

  /** Whether a broadcast goes on without waiting for a member that is away, and for which `size` bytes are kept. */
  mayRunAhead(size: number, keeper: { releaseSenders(): void }): boolean {
    if (size <= RUN_AHEAD.alone) return true;
    if (size > RUN_AHEAD.paced) return false;
    for (const each of this.#open) if (each.setsPace) return true;
    this.#unpaced.add(keeper);
    return false;
  }

  /** A peer is connected, and sets the pace of broadcasts from now on. */
  notePace(): void {
    for (const keeper of [...this.#unpaced]) if (this.#unpaced.delete(keeper)) keeper.releaseSenders();
  }

  #trim(): void {
    const closed = this.#closed.filter(({ inbox }) => inbox.size > 0);
    const size = (): number => closed.reduce((sum, { inbox }) => sum + inbox.size, 0);
    while (closed.length > MAX_CLOSED_INBOXES || size() > 2 * MAX_HELD_SIZE) closed.shift()?.inbox.dropAll();
    this.#closed = closed;
  }
}
