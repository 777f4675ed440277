import type { EdgeMessage } from '../../src/session/signaling/messages.ts';

export type LeaveReason = 'left' | 'lost';

/** A member that is connected to this edge. */
export interface Seat {
  readonly id: string;
  /** It is in the room now, with these others. */
  welcome(members: string[]): void;
  tell(message: EdgeMessage): void;
  /** `payload` is JSON text. */
  signal(from: string, payload: string): void;
  /** The same member has come back on another connection. */
  replaced(): void;
}

/** Who is in one room, here and on other edges. It tells those who sit here of every change. */
export class Room {
  readonly name: string;
  readonly seats = new Map<string, Seat>();
  /** Joins under way, which keep the room open. */
  entering = 0;
  /** Member ids by edge. Two edges list the same member until the one that lost it has noticed. */
  readonly #elsewhere = new Map<string, Set<string>>();

  constructor(name: string) {
    this.name = name;
  }

  get members(): Set<string> {
    return new Set([...this.seats.keys(), ...[...this.#elsewhere.values()].flatMap((ids) => [...ids])]);
  }

  has(id: string): boolean {
    return this.seats.has(id) || [...this.#elsewhere.values()].some((ids) => ids.has(id));
  }

  seat(seat: Seat): void {
    this.#arrive(seat.id);
    const others = [...this.members];
    this.seats.set(seat.id, seat);
    seat.welcome(others);
  }

  /** False if the seat was not, or no longer, in the room. */
  unseat(seat: Seat, reason: LeaveReason): boolean {
    if (this.seats.get(seat.id) !== seat) return false;
    this.seats.delete(seat.id);
    this.#depart(seat.id, reason);
    return true;
  }

  joinedAt(edge: string, id: string): void {
    this.#arrive(id);
    this.#elsewhere.set(edge, (this.#elsewhere.get(edge) ?? new Set<string>()).add(id));
  }

  leftAt(edge: string, id: string, reason: LeaveReason): void {
    if (this.#elsewhere.get(edge)?.delete(id)) this.#depart(id, reason);
  }

  /** Takes another edge's whole list, and makes up for the changes that were missed. */
  reconcile(edge: string, ids: readonly string[]): void {
    const before = this.#elsewhere.get(edge) ?? [];
    const arrived = ids.filter((id) => !this.has(id));
    const now = new Set(ids);
    if (now.size > 0) this.#elsewhere.set(edge, now);
    else this.#elsewhere.delete(edge);
    for (const id of before) if (!now.has(id)) this.#depart(id, 'lost');
    for (const id of arrived) this.#announce({ type: 'joined', id });
  }

  #arrive(id: string): void {
    const earlier = this.seats.get(id);
    this.seats.delete(id);
    for (const ids of this.#elsewhere.values()) ids.delete(id);
    earlier?.replaced();
    this.#announce({ type: 'joined', id });
  }

  #depart(id: string, reason: LeaveReason): void {
    if (!this.has(id)) this.#announce({ type: 'left', id, reason });
  }

  #announce(message: EdgeMessage): void {
    for (const seat of this.seats.values()) seat.tell(message);
  }
}
