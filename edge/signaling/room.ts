// The members of one room.
import type { EdgeMessage } from '../../src/session/signaling/messages.ts';

export type LeaveReason = 'left' | 'lost';

/** What the others know of a member. */
export interface Listing {
  readonly id: string;
  readonly identity?: string;
}

/** The form that identities have in messages: by id, and left out if there are none. */
export function identitiesOf(listings: readonly Listing[]): Record<string, string> | undefined {
  const entries = listings.flatMap(({ id, identity }) =>
    identity === undefined ? [] : [[id, identity] as const],
  );
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** A member that is connected to this edge. */
export interface LocalMember extends Listing {
  /** It is in the room now, with these others. */
  welcome(members: string[], identities: Record<string, string> | undefined): void;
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
  /** By edge and id. Two edges list the same member until the one that lost it has noticed. */
  readonly #remoteMembers = new Map<string, Map<string, Listing>>();

  constructor(name: string) {
    this.name = name;
  }

  get members(): Set<string> {
    return new Set([
      ...this.localMembers.keys(),
      ...[...this.#remoteMembers.values()].flatMap((listings) => [...listings.keys()]),
    ]);
  }

  has(id: string): boolean {
    return this.#find(id) !== undefined;
  }

  add(member: LocalMember): void {
    this.#arrive(member);
    const others = [...this.members];
    this.localMembers.set(member.id, member);
    member.welcome(others, identitiesOf([member, ...others.flatMap((id) => this.#find(id) ?? [])]));
  }

  /** False if the member was not, or no longer, in the room. */
  remove(member: LocalMember, reason: LeaveReason): boolean {
    if (this.localMembers.get(member.id) !== member) return false;
    this.localMembers.delete(member.id);
    this.#depart(member.id, reason);
    return true;
  }

  addRemote(edge: string, listing: Listing): void {
    this.#arrive(listing);
    this.#remoteMembers.set(edge, (this.#remoteMembers.get(edge) ?? new Map()).set(listing.id, listing));
  }

  removeRemote(edge: string, id: string, reason: LeaveReason): void {
    if (this.#remoteMembers.get(edge)?.delete(id)) this.#depart(id, reason);
  }

  /** Takes another edge's whole list, and makes up for the changes that were missed. */
  reconcile(edge: string, listings: readonly Listing[]): void {
    const before = this.#remoteMembers.get(edge)?.keys() ?? [];
    const known = listings.map(({ id }) => ({ id, was: this.#find(id) }));
    const now = new Map(listings.map((listing) => [listing.id, listing]));
    if (now.size > 0) this.#remoteMembers.set(edge, now);
    else this.#remoteMembers.delete(edge);
    for (const id of before) if (!now.has(id)) this.#depart(id, 'lost');
    for (const { id, was } of known) {
      const identity = this.#find(id)?.identity;
      if (!was || was.identity !== identity) this.#broadcast({ type: 'joined', id, identity });
    }
  }

  #find(id: string): Listing | undefined {
    return (
      this.localMembers.get(id) ??
      [...this.#remoteMembers.values()].find((listings) => listings.has(id))?.get(id)
    );
  }

  #arrive({ id, identity }: Listing): void {
    const earlier = this.localMembers.get(id);
    this.localMembers.delete(id);
    for (const listings of this.#remoteMembers.values()) listings.delete(id);
    earlier?.replaced();
    this.#broadcast({ type: 'joined', id, identity });
  }

  #depart(id: string, reason: LeaveReason): void {
    if (!this.has(id)) this.#broadcast({ type: 'left', id, reason });
  }

  #broadcast(message: EdgeMessage): void {
    for (const member of this.localMembers.values()) member.send(message);
  }
}
