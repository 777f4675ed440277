import type { Clock } from '../../src/net/clock.ts';
import { ignore } from '../../src/net/socket.ts';
import { mayLink } from '../../src/session/signaling/roles.ts';
import { byId, type Entry, type LeaveReason, type Room, type Section, sectionOf } from '../signaling/room.ts';
import { Answers } from './answers.ts';
import type { RoomMessage } from './messages.ts';

/** The channel of one section of a room. */
export interface RoomChannel {
  subscribe(): Promise<void>;
  /** Gives the number of subscribers. */
  publish(message: RoomMessage): Promise<number>;
}

/** Keeps this edge's copy of one section of a room in step with the other edges' copies. */
export class SharedRoom {
  readonly room: Room;
  readonly section: Section;
  readonly #clock: Clock;
  readonly #edge: string;
  readonly #channel: RoomChannel;
  /** Joins that have been published and have not come back, by ticket. */
  readonly #pending = new Map<number, Entry & { proceed(): void }>();
  #tickets = 0;
  #opening: Promise<void> | undefined;
  #answers: Answers | undefined;

  constructor(room: Room, section: Section, clock: Clock, edge: string, channel: RoomChannel) {
    this.room = room;
    this.section = section;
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
  join({ id, identity, user, term }: Entry, addMember: () => void, signal: AbortSignal): Promise<void> {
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
      this.#pending.set(ticket, { id, identity, user, term, proceed });
      signal.addEventListener('abort', () => fail(signal.reason));
      this.#channel.publish({ type: 'join', edge: this.#edge, id, identity, user, term, ticket }).catch(fail);
    });
  }

  leave(id: string, reason: LeaveReason): void {
    const local = this.room.localMembers.get(id);
    const isListed =
      (local && sectionOf(local) === this.section) ||
      [...this.#pending.values()].some((each) => each.id === id);
    if (!isListed) this.#send({ type: 'left', edge: this.#edge, id, reason });
  }

  signal(from: string, to: string, payload: string): void {
    this.#send({ type: 'signal', edge: this.#edge, from, to, payload });
  }

  receive(message: RoomMessage): void {
    const { room } = this;
    if (message.edge === this.#edge) {
      if (message.type === 'join') this.#pending.get(message.ticket)?.proceed();
    } else if (message.type === 'signal') this.#deliver(message);
    else if (message.type === 'left')
      room.removeRemote(message.edge, this.section, message.id, message.reason);
    else if (message.type === 'join') {
      const moved = room.localMembers.has(message.id);
      room.addRemote(message.edge, this.#entryOf(message));
      // An answer of ours that lists the member may be on its way behind that join.
      if (moved) this.leave(message.id, 'lost');
    } else {
      const { ids, identities, users, terms } = message;
      const entries = ids.map((id) =>
        this.#entryOf({ id, identity: identities?.[id], user: users?.[id], term: terms?.[id] }),
      );
      room.reconcile(message.edge, this.section, entries);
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
    else if (message.type === 'answer' && message.asker === this.#edge) this.#answers?.add();
  }

  /** The members of an edge that answers too late show up when it does. */
  async #ask(): Promise<void> {
    await this.#channel.subscribe();
    const answers = new Answers();
    this.#answers = answers;
    await answers.from(
      await this.#channel.publish({ type: 'ask', edge: this.#edge, ...this.#list() }),
      this.#clock,
    );
  }

  /** With the pending ones, whose joins the other edges will have seen by the time they read this list. */
  #list(): Omit<RoomMessage & { type: 'ask' }, 'type' | 'edge'> {
    const local = [...this.room.localMembers.values()].filter((member) => sectionOf(member) === this.section);
    // The later entry of one id counts, as the later join does.
    const entries = [
      ...new Map([...local, ...this.#pending.values()].map((each) => [each.id, each])).values(),
    ];
    return {
      ids: entries.map(({ id }) => id),
      identities: byId(entries, 'identity'),
      users: byId(entries, 'user'),
      terms: byId(entries, 'term'),
    };
  }

  /** A member's role follows from its channel, and from whether it has a term. */
  #entryOf({ id, identity, user, term }: Entry): Entry {
    const role = this.section === 'clients' ? 'client' : term === undefined ? undefined : 'server';
    return { id, identity, user, term, role };
  }

  #deliver({ from: id, to, payload }: RoomMessage & { type: 'signal' }): void {
    const member = this.room.localMembers.get(to);
    // A sender that we do not know yet can be a client only on that section's channel.
    const from = this.room.find(id) ?? this.#entryOf({ id });
    if (member && mayLink(from.role, member.role)) member.signal(from.id, payload);
  }

  /** The cluster hears of a failure, and makes up for it when the bus is back. */
  #send(message: RoomMessage): void {
    this.#channel.publish(message).catch(ignore);
  }
}
