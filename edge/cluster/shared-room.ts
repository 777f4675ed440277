import type { Clock } from '../../src/net/clock.ts';
import { ignore } from '../../src/net/socket.ts';
import { identitiesOf, type LeaveReason, type Listing, type Room } from '../signaling/room.ts';
import type { RoomMessage } from './messages.ts';

/** A subscriber that does not answer by now is stalled, or is no edge. Its members show up if it does. */
const ANSWER_TIME = 1000;

/** The room's channel. */
export interface RoomChannel {
  subscribe(): Promise<void>;
  /** Gives the number of subscribers. */
  publish(message: RoomMessage): Promise<number>;
}

/** Keeps this edge's copy of one room in step with the other edges' copies. */
export class SharedRoom {
  readonly room: Room;
  readonly #clock: Clock;
  readonly #edge: string;
  readonly #channel: RoomChannel;
  /** Joins that have been published and have not come back, by ticket. */
  readonly #pending = new Map<number, Listing & { proceed(): void }>();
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

  /** For when messages may have been missed, in either direction. The next `open` asks again. */
  markStale(): void {
    this.#opening = undefined;
  }

  /** The member is added when the join comes back, so of two that cross exactly one finds the other there. */
  join({ id, identity }: Listing, addMember: () => void, signal: AbortSignal): Promise<void> {
    const ticket = this.#tickets++;
    return new Promise((resolve, reject) => {
      const fail = (reason: unknown): void => {
        if (this.#pending.delete(ticket)) this.leave(id, 'lost');
        reject(reason);
      };
      const proceed = (): void => {
        try {
          addMember();
          this.#pending.delete(ticket);
          resolve();
        } catch (refusal) {
          fail(refusal);
        }
      };
      this.#pending.set(ticket, { id, identity, proceed });
      signal.addEventListener('abort', () => fail(signal.reason));
      this.#channel.publish({ type: 'join', edge: this.#edge, id, identity, ticket }).catch(fail);
    });
  }

  leave(id: string, reason: LeaveReason): void {
    if (!this.#list().ids.includes(id)) this.#send({ type: 'left', edge: this.#edge, id, reason });
  }

  signal(from: string, to: string, payload: string): void {
    this.#send({ type: 'signal', edge: this.#edge, from, to, payload });
  }

  receive(message: RoomMessage): void {
    const { room } = this;
    if (message.edge === this.#edge) {
      if (message.type === 'join') this.#pending.get(message.ticket)?.proceed();
    } else if (message.type === 'signal')
      room.localMembers.get(message.to)?.signal(message.from, message.payload);
    else if (message.type === 'left') room.removeRemote(message.edge, message.id, message.reason);
    else if (message.type === 'join') {
      const moved = room.localMembers.has(message.id);
      room.addRemote(message.edge, { id: message.id, identity: message.identity });
      // An answer of ours that lists the member may be on its way behind that join.
      if (moved) this.leave(message.id, 'lost');
    } else {
      const identities = new Map(Object.entries(message.identities ?? {}));
      room.reconcile(
        message.edge,
        message.ids.map((id) => ({ id, identity: identities.get(id) })),
      );
      this.countOrAnswer(message);
    }
  }

  /**
   * An edge that asks waits for as many answers as the channel has subscribers. So this much is done for the edges
   * of another database too, whose members are never taken in.
   */
  countOrAnswer(message: RoomMessage): void {
    if (message.type === 'ask')
      this.#send({ type: 'answer', edge: this.#edge, ...this.#list(), asker: message.edge });
    else if (message.type === 'answer' && message.asker === this.#edge) this.#onAnswer();
  }

  async #ask(): Promise<void> {
    await this.#channel.subscribe();
    let answers = 0;
    let check = ignore;
    this.#onAnswer = () => {
      answers++;
      check();
    };
    const others = (await this.#channel.publish({ type: 'ask', edge: this.#edge, ...this.#list() })) - 1;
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
  #list(): { ids: string[]; identities: Record<string, string> | undefined } {
    // The later listing of one id counts, as the later join does.
    const byId = new Map(
      [...this.room.localMembers.values(), ...this.#pending.values()].map((each) => [each.id, each]),
    );
    return { ids: [...byId.keys()], identities: identitiesOf([...byId.values()]) };
  }

  /** The cluster hears of a failure, and makes up for it when the bus is back. */
  #send(message: RoomMessage): void {
    this.#channel.publish(message).catch(ignore);
  }
}
