// What all the peers of one room, host or guest share: the channels, and what we say of ourselves.
import { invalidArgument } from '../../support/error.ts';
import { type Addressee, ChannelSet, type Correspondent } from './channel.ts';
import { type ChannelOptions, encodeHello } from './hello.ts';
import type { Inbox } from './inbox.ts';
import { MAX_CLOSED_INBOXES, MAX_HELD_SIZE, MAX_VALUE_SIZE } from './limits.ts';

/** One peer, as the hub sees it. */
export interface HubMember extends Correspondent {
  readonly inbox: Inbox;
  release(name: string): void;
}

/** Stands for everyone once the room or host has closed, so that `send` gives false. */
const NOBODY: Addressee = { check() {}, send: () => false };

export class ChannelHub<Peer extends object> {
  readonly channels: ChannelSet<Peer>;
  /** Undefined if it would tell only the defaults. */
  readonly hello: Uint8Array | undefined;
  readonly maxValueSize: number;
  /** Once the room or the host has closed, nothing more is sent or taken. */
  isClosed = false;
  readonly #byPeer = new WeakMap<object, HubMember>();
  readonly #open = new Set<HubMember>();
  /** Those with values that still wait for a listener, oldest first. */
  #closed: HubMember[] = [];

  /** Throws for options that cannot be used. `everyone` gives those whom a broadcast reaches. */
  constructor(options: ChannelOptions, everyone: () => readonly Addressee[] = () => []) {
    this.hello = encodeHello(options);
    this.maxValueSize = options.maxValueSize ?? MAX_VALUE_SIZE;
    this.channels = new ChannelSet({
      everyone: () => (this.isClosed ? [NOBODY] : everyone()),
      find: (peer) => {
        const member = this.#byPeer.get(Object(peer));
        if (member) return member;
        throw invalidArgument('"to" must be a Peer from the room or host that this channel belongs to.');
      },
      release: (name) => {
        for (const member of [...this.#closed, ...this.#open]) member.release(name);
        this.#trim();
      },
    });
  }

  add(peer: Peer, member: HubMember): void {
    this.#byPeer.set(peer, member);
    this.#open.add(member);
  }

  remove(member: HubMember): void {
    if (this.#open.delete(member)) this.#closed.push(member);
    this.#trim();
  }

  close(): void {
    this.isClosed = true;
  }

  #trim(): void {
    const closed = this.#closed.filter(({ inbox }) => inbox.size > 0);
    const size = (): number => closed.reduce((sum, { inbox }) => sum + inbox.size, 0);
    while (closed.length > MAX_CLOSED_INBOXES || size() > 2 * MAX_HELD_SIZE) closed.shift()?.inbox.clear();
    this.#closed = closed;
  }
}
