// The members of one room.
import type { EdgeMessage } from '../../src/session/signaling/messages.ts';

export type LeaveReason = 'left' | 'lost';

/** A member that is connected to this edge. */
export interface LocalMember {
  readonly id: string;
  /** It is in the room now, with these others. */
  welcome(members: string[]): void;
  send(message: EdgeMessage): void;
  /** `payload` is JSON text. */
  signal(from: string, payload: string): void;
  /** The same member has come back on another connection. */
  replaced(): void;
}

/** Who is in one room, here and on other edges. It tells the members on this edge of every change. */
export class Room {
  readonly name: string;
  readonly localMembers = new Map<string, LocalMember>();
  /** Joins under way, which keep the room open. */
  pendingJoins = 0;
  /** Member ids by edge. Two edges list the same member until the one that lost it has noticed. */
  readonly #remoteMembers = new Map<string, Set<string>>();

  constructor(name: string) {
    this.name = name;
  }

  get members(): Set<string> {
    return new Set([
      ...this.localMembers.keys(),
      ...[...this.#remoteMembers.values()].flatMap((ids) => [...ids]),
    ]);
  }

  has(id: string): boolean {
    return this.localMembers.has(id) || [...this.#remoteMembers.values()].some((ids) => ids.has(id));
  }

  add(member: LocalMember): void {
    this.#arrive(member.id);
    const others = [...this.members];
    this.localMembers.set(member.id, member);
    member.welcome(others);
  }

  /** False if the member was not, or no longer, in the room. */
  remove(member: LocalMember, reason: LeaveReason): boolean {
    if (this.localMembers.get(member.id) !== member) return false;
    this.localMembers.delete(member.id);
    this.#depart(member.id, reason);
    return true;
  }

  addRemote(edge: string, id: string): void {
    this.#arrive(id);
    this.#remoteMembers.set(edge, (this.#remoteMembers.get(edge) ?? new Set<string>()).add(id));
  }

  removeRemote(edge: string, id: string, reason: LeaveReason): void {
    if (this.#remoteMembers.get(edge)?.delete(id)) this.#depart(id, reason);
  }

  /** Takes another edge's whole list, and makes up for the changes that were missed. */
  reconcile(edge: string, ids: readonly string[]): void {
    const before = this.#remoteMembers.get(edge) ?? [];
    const arrived = ids.filter((id) => !this.has(id));
    const now = new Set(ids);
    if (now.size > 0) this.#remoteMembers.set(edge, now);
    else this.#remoteMembers.delete(edge);
    for (const id of before) if (!now.has(id)) this.#depart(id, 'lost');
    for (const id of arrived) this.#broadcast({ type: 'joined', id });
  }

  #arrive(id: string): void {
    const earlier = this.localMembers.get(id);
    this.localMembers.delete(id);
    for (const ids of this.#remoteMembers.values()) ids.delete(id);
    earlier?.replaced();
    this.#broadcast({ type: 'joined', id });
  }

  #depart(id: string, reason: LeaveReason): void {
    if (!this.has(id)) this.#broadcast({ type: 'left', id, reason });
  }

  #broadcast(message: EdgeMessage): void {
    for (const member of this.localMembers.values()) member.send(message);
  }
}
