import type { Platform } from '../../src/net/platform.ts';
import { ignore } from '../../src/net/socket.ts';
import { Timer, withDeadline } from '../../src/net/timer.ts';
import { abortable } from '../../src/support/abort.ts';
import { base64Url } from '../../src/support/bytes.ts';
import { Emitter } from '../../src/support/emitter.ts';
import { IcefloeError } from '../../src/support/error.ts';
import type { LeaveReason, Room } from '../signaling/room.ts';
import type { RoomSharing } from '../signaling/rooms.ts';
import type { Bus } from './bus.ts';
import {
  CLUSTER_VERSION,
  type EdgeNews,
  parseEdgeNews,
  parseRoomNews,
  type Relay,
  type RoomNews,
} from './messages.ts';
import { SharedRoom } from './shared-room.ts';

const BEAT = 1000;
/** After this many beats without a word, another edge is dead, or our own connection is. */
const MISSED_BEATS = 5;
const JOIN_TIME = 3000;

export interface ClusterEvents {
  available: [available: boolean];
  /** The relay ports of the other edges, whenever one comes or goes. */
  siblings: [relays: Relay[]];
}

/**
 * Rooms across edges. Each edge holds its own members, and the bus stores nothing, so a restart of Redis
 * loses nothing. Other edges age only by our own beats coming back: an outage makes nobody look dead.
 */
export class Cluster extends Emitter<ClusterEvents> implements RoomSharing {
  readonly #platform: Platform;
  readonly #bus: Bus;
  readonly #prefix: string;
  readonly #relays: Relay[];
  readonly #id: string;
  readonly #timer: Timer;
  /** By channel. */
  readonly #rooms = new Map<string, SharedRoom>();
  /** An edge has no `relays` until its first beat. */
  readonly #siblings = new Map<string, { silence: number; relays?: Relay[] }>();
  /** False from any sign of a lost message, until one of our own has come back. */
  #available = false;
  #unheard = 0;

  constructor(platform: Platform, bus: Bus, { realm, relays }: { realm: string; relays: Relay[] }) {
    super();
    this.#platform = platform;
    this.#bus = bus;
    this.#prefix = `icefloe:${CLUSTER_VERSION}:${encodeURIComponent(realm)}`;
    this.#relays = relays;
    this.#id = base64Url(platform.randomBytes(12));
    this.#timer = new Timer(platform, () => this.#beat());
    this.#timer.start(BEAT);
    bus.onMessage = (channel, text) => this.#receive(channel, text);
    bus.onConnect = () => {
      this.#setAvailable(false);
      this.#announce(false);
    };
  }

  get available(): boolean {
    return this.#available;
  }

  get siblings(): number {
    return this.#siblings.size;
  }

  open(room: Room): Promise<void> {
    return this.#inTime((signal) => abortable(this.#shared(room).open(), signal));
  }

  join(room: Room, id: string, takeSeat: () => void): Promise<void> {
    return this.#inTime((signal) => this.#shared(room).join(id, takeSeat, signal));
  }

  leave(room: Room, id: string, reason: LeaveReason): void {
    this.#shared(room).leave(id, reason);
  }

  signal(room: Room, from: string, to: string, payload: string): void {
    if (!this.#available) throw unavailable();
    this.#shared(room).signal(from, to, payload);
  }

  close(room: Room): void {
    const channel = this.#channelOf(room);
    if (this.#rooms.delete(channel)) this.#bus.unsubscribe(channel);
  }

  async stop(): Promise<void> {
    this.#timer.stop();
    this.#bus.onMessage = ignore;
    this.#bus.onConnect = ignore;
    this.#bus.publish(this.#prefix, JSON.stringify({ type: 'gone', edge: this.#id })).catch(ignore);
    await this.#bus.close();
  }

  async #inTime(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    if (!this.#available) throw unavailable();
    await withDeadline({ clock: this.#platform, delay: JOIN_TIME }, unavailable, work);
  }

  /** Quoted, because UTF-8 would make one name of two that differ in a lone surrogate. */
  #channelOf({ name }: Room): string {
    return `${this.#prefix}:${JSON.stringify(name)}`;
  }

  #shared(room: Room): SharedRoom {
    const channel = this.#channelOf(room);
    const shared =
      this.#rooms.get(channel) ??
      new SharedRoom(room, this.#platform, this.#id, {
        subscribe: () => this.#watched(this.#bus.subscribe(channel)),
        publish: (news) => this.#publish(channel, news),
      });
    this.#rooms.set(channel, shared);
    return shared;
  }

  #publish(channel: string, news: EdgeNews | RoomNews): Promise<number> {
    return this.#watched(this.#bus.publish(channel, JSON.stringify(news)));
  }

  #watched<Result>(command: Promise<Result>): Promise<Result> {
    return command.catch(() => {
      this.#setAvailable(false);
      throw unavailable();
    });
  }

  #beat(): void {
    this.#timer.start(BEAT);
    if (++this.#unheard > MISSED_BEATS) {
      this.#unheard = 0;
      this.#setAvailable(false);
      this.#bus.reconnect();
    }
    this.#announce(true);
  }

  #announce(beat: boolean): void {
    const subscribed = this.#available ? Promise.resolve() : this.#bus.subscribe(this.#prefix);
    subscribed
      .then(() => this.#publish(this.#prefix, { type: 'alive', edge: this.#id, beat, relays: this.#relays }))
      .catch(ignore);
  }

  #receive(channel: string, text: string): void {
    if (channel === this.#prefix) {
      const news = parseEdgeNews(text);
      if (news?.type === 'gone') this.#forget(news.edge);
      else if (news?.edge === this.#id) this.#heardOurselves(news.beat);
      else if (news) this.#heardSibling(news.edge, news.relays);
      return;
    }
    const news = parseRoomNews(text);
    if (!news) return;
    if (news.edge !== this.#id && !this.#siblings.has(news.edge))
      this.#siblings.set(news.edge, { silence: 0 });
    this.#rooms.get(channel)?.receive(news);
  }

  #heardOurselves(beat: boolean): void {
    // Beats that were held up come back together, and count as one.
    const counts = beat && this.#unheard > 0;
    this.#unheard = 0;
    if (!this.#available) {
      for (const sibling of this.#siblings.values()) sibling.silence = 0;
      this.#setAvailable(true);
      this.#resynchronise();
    }
    if (!counts) return;
    for (const [edge, sibling] of this.#siblings) if (++sibling.silence > MISSED_BEATS) this.#forget(edge);
  }

  #heardSibling(edge: string, relays: Relay[]): void {
    const known = this.#siblings.get(edge)?.relays !== undefined;
    this.#siblings.set(edge, { silence: 0, relays });
    if (known) return;
    this.#emitSiblings();
    this.#announce(false);
    // It may be one that we took for dead, with members that we have dropped.
    this.#resynchronise();
  }

  #forget(edge: string): void {
    if (!this.#siblings.delete(edge)) return;
    for (const { room } of this.#rooms.values()) room.reconcile(edge, []);
    this.#emitSiblings();
  }

  #resynchronise(): void {
    for (const shared of this.#rooms.values()) shared.resynchronise().catch(ignore);
  }

  #emitSiblings(): void {
    this.emit(
      'siblings',
      [...this.#siblings.values()].flatMap(({ relays = [] }) => relays),
    );
  }

  #setAvailable(available: boolean): void {
    if (available === this.#available) return;
    this.#available = available;
    this.emit('available', available);
  }
}

function unavailable(): IcefloeError {
  return new IcefloeError(
    'unavailable',
    'The edge cannot reach Redis, through which it shares rooms. Try again soon.',
  );
}
