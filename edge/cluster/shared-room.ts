import type { Clock } from '../../src/net/platform.ts';
import { ignore } from '../../src/net/socket.ts';
import type { LeaveReason, Room } from '../signaling/room.ts';
import type { RoomNews } from './messages.ts';

/** A subscriber that does not answer by now is stalled, or is no edge. Its members show up if it does. */
const ANSWER_TIME = 1000;

/** The room's channel. */
export interface RoomChannel {
  subscribe(): Promise<void>;
  /** Gives the number of subscribers. */
  publish(news: RoomNews): Promise<number>;
}

/** Keeps this edge's copy of one room in step with the other edges' copies. */
export class SharedRoom {
  readonly room: Room;
  readonly #clock: Clock;
  readonly #edge: string;
  readonly #channel: RoomChannel;
  /** Joins that have been published and have not come back, by ticket. */
  readonly #pending = new Map<number, { id: string; proceed(): void }>();
  #tickets = 0;
  #opening: Promise<void> | undefined;
  #onAnswer: () => void = ignore;

  constructor(room: Room, clock: Clock, edge: string, channel: RoomChannel) {
    this.room = room;
    this.#clock = clock;
    this.#edge = edge;
    this.#channel = channel;
  }

  /** Resolves once the other edges have said who is in the room. After a failure it tries anew. */
  open(): Promise<void> {
    this.#opening ??= this.#ask().catch((error) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }

  /** For when messages may have been missed, in either direction. */
  resynchronise(): Promise<void> {
    this.#opening = undefined;
    return this.open();
  }

  /** The seat is taken when the join comes back, so of two that cross exactly one finds the other there. */
  join(id: string, takeSeat: () => void, signal: AbortSignal): Promise<void> {
    const ticket = this.#tickets++;
    return new Promise((resolve, reject) => {
      const fail = (reason: unknown): void => {
        if (this.#pending.delete(ticket)) this.leave(id, 'lost');
        reject(reason);
      };
      const proceed = (): void => {
        try {
          takeSeat();
          this.#pending.delete(ticket);
          resolve();
        } catch (refusal) {
          fail(refusal);
        }
      };
      this.#pending.set(ticket, { id, proceed });
      signal.addEventListener('abort', () => fail(signal.reason));
      this.#channel.publish({ type: 'join', edge: this.#edge, id, ticket }).catch(fail);
    });
  }

  leave(id: string, reason: LeaveReason): void {
    if (!this.#ids().includes(id)) this.#tell({ type: 'left', edge: this.#edge, id, reason });
  }

  signal(from: string, to: string, payload: string): void {
    this.#tell({ type: 'signal', edge: this.#edge, from, to, payload });
  }

  receive(news: RoomNews): void {
    const { room } = this;
    if (news.edge === this.#edge) {
      if (news.type === 'join') this.#pending.get(news.ticket)?.proceed();
    } else if (news.type === 'signal') room.seats.get(news.to)?.signal(news.from, news.payload);
    else if (news.type === 'left') room.leftAt(news.edge, news.id, news.reason);
    else if (news.type === 'join') {
      const moved = room.seats.has(news.id);
      room.joinedAt(news.edge, news.id);
      // An answer of ours that lists the member may be on its way behind that join.
      if (moved) this.leave(news.id, 'lost');
    } else {
      room.reconcile(news.edge, news.ids);
      if (news.type === 'ask')
        this.#tell({ type: 'answer', edge: this.#edge, ids: this.#ids(), asker: news.edge });
      else if (news.asker === this.#edge) this.#onAnswer();
    }
  }

  async #ask(): Promise<void> {
    await this.#channel.subscribe();
    let answers = 0;
    let check = ignore;
    this.#onAnswer = () => {
      answers++;
      check();
    };
    const others = (await this.#channel.publish({ type: 'ask', edge: this.#edge, ids: this.#ids() })) - 1;
    await new Promise<void>((resolve) => {
      const cancel = this.#clock.setTimer(ANSWER_TIME, resolve);
      check = () => {
        if (answers < others) return;
        cancel();
        resolve();
      };
      check();
    });
  }

  /** With the pending ones, whose joins the other edges will have seen by the time they read this list. */
  #ids(): string[] {
    return [...this.room.seats.keys(), ...[...this.#pending.values()].map(({ id }) => id)];
  }

  /** The cluster hears of a failure, and makes up for it when the bus is back. */
  #tell(news: RoomNews): void {
    this.#channel.publish(news).catch(ignore);
  }
}
