// What all the peers of one room, host or guest share: the channels, and what we say of ourselves.
import type { Platform } from '../../net/platform.ts';
import { FlushGroup } from '../../reliable/flush-group.ts';
import { IcefloeError, invalidArgument, quote } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import type { ServerSeat } from '../room/server-seat.ts';
import { type Addressee, ChannelSet } from './channel.ts';
import type { CurrentValue } from './current-values.ts';
import { encodeHello, type HelloOptions } from './hello.ts';
import { MAX_CHANNELS, MAX_CLOSED_INBOXES, MAX_HELD_SIZE, MAX_VALUE_SIZE, RUN_AHEAD } from './limits.ts';
import type { MemoryBudget } from './memory-budget.ts';
import type { PeerChannels } from './peer-channels.ts';

/** Stands for everyone once the room or host has closed, and for a server that is not there, so that `send` gives false. */
export const NOBODY: Addressee = { check() {}, send: () => false, sendCurrent: () => false };

export class ChannelHub {
  readonly channels: ChannelSet;
  /** Undefined if it would tell only the defaults. */
  readonly hello: Uint8Array | undefined;
  readonly maxValueSize: number;
  /** The channels with `delivery: 'latest'`, each with its last broadcast. */
  readonly latest = new Map<string, CurrentValue | undefined>();
  readonly flushes: FlushGroup;
  /** Whom a broadcast reaches. */
  everyone: () => readonly Addressee[] = () => [...this.#open].filter(({ isOpen }) => isOpen);
  /** A room's server has one, in place of waiting for its peers. */
  budget: MemoryBudget | undefined;
  /** A room's client has one, which its requests go to. */
  server: ServerSeat | undefined;
  /** The last link that was open to the room's server while that had the seat. */
  serverLink: PeerLink | undefined;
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

  /** Throws for options that cannot be used. */
  constructor(platform: Platform, options: HelloOptions) {
    this.hello = encodeHello(options);
    this.maxValueSize = options.maxValueSize ?? MAX_VALUE_SIZE;
    this.flushes = new FlushGroup(platform.sendTogether);
    this.channels = new ChannelSet({
      hub: this,
      everyone: () => (this.isClosed ? [NOBODY] : this.everyone()),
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

  /** Nothing that a peer sets or fails to do may make a call of ours throw or wait. */
  get isServer(): boolean {
    return this.budget !== undefined;
  }

  deliverLatest(name: string): void {
    if (this.latest.has(name)) return;
    if ([...this.#open].some((each) => each.hasSentOn(name)) || this.channels.get(name)?.hasSent)
      throw invalidArgument(
        `The channel ${quote(name)} has sent a value already. Give its delivery before the first send.`,
      );
    this.latest.set(name, undefined);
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
    const closed = this.#closed.filter(({ unreadSize }) => unreadSize > 0);
    const size = (): number => closed.reduce((sum, { unreadSize }) => sum + unreadSize, 0);
    while (closed.length > MAX_CLOSED_INBOXES || size() > 2 * MAX_HELD_SIZE) closed.shift()?.dropUnread();
    this.#closed = closed;
  }
}
