import type { Connection } from '../../src/net/connection.ts';
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { Platform } from '../../src/net/platform.ts';
import { Emitter } from '../../src/support/emitter.ts';
import { DEFAULT_SIGNALING_LIMITS, SignalingCounters, type SignalingLimits } from './limits.ts';
import { type RoomSharing, Rooms } from './rooms.ts';
import { type Admit, type HubContext, Member } from './session.ts';

export interface HubOptions {
  readonly limits?: Partial<SignalingLimits>;
  readonly sharing?: RoomSharing;
}

export interface HubEvents {
  /** A connection was closed with a fatal error. */
  refusal: [error: Error, client: Endpoint];
}

/** The signaling service. It needs nothing of Node, so that it runs in the simulator too. */
export class SignalingHub extends Emitter<HubEvents> {
  readonly counters = new SignalingCounters();
  readonly #context: HubContext;
  readonly #members = new Set<Member>();
  readonly #whenEmpty: (() => void)[] = [];
  #closed = false;

  constructor(platform: Platform, options: HubOptions = {}) {
    super();
    const limits = { ...DEFAULT_SIGNALING_LIMITS, ...options.limits };
    this.#context = {
      platform,
      limits,
      counters: this.counters,
      rooms: new Rooms(limits, this.counters, options.sharing),
      draining: false,
      refused: (error, { remote }) => this.emit('refusal', error, remote),
      gone: (member) => {
        this.#members.delete(member);
        if (this.#members.size === 0) for (const resolve of this.#whenEmpty.splice(0)) resolve();
      },
    };
  }

  get rooms(): number {
    return this.#context.rooms.size;
  }

  get members(): number {
    return [...this.#members].filter(({ seated }) => seated).length;
  }

  /** Serves one WebSocket, which it takes over and closes. */
  accept(connection: Connection, admit: Admit): void {
    if (this.#closed) void connection.close();
    else this.#members.add(new Member(this.#context, connection, admit));
  }

  /** Refuses new joins, and tells the members, so that they move. Resolves when all have gone. */
  async drain(): Promise<void> {
    this.#context.draining = true;
    for (const member of this.#members) if (member.seated) member.tell({ type: 'draining' });
    if (this.#members.size > 0) await new Promise<void>((resolve) => this.#whenEmpty.push(resolve));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#members].map((member) => member.close('lost')));
  }
}
