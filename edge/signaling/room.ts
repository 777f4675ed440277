// The members of one room.
import type { EdgeMessage } from '../../src/session/signaling/messages.ts';

export type LeaveReason = 'left' | 'lost';

/** What the others know of a member. */
export interface Listing {
  readonly id: string;
  readonly identity?: string;
}

interface RemoteListing extends Listing {
  /** It came in a list while another edge had the member, so it may date from before the member moved. */
  readonly isLate: boolean;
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
  readonly #remoteMembers = new Map<string, Map<string, RemoteListing>>();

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
    this.#change([member.id], reason, () => this.localMembers.delete(member.id));
    return true;
  }

  addRemote(edge: string, listing: Listing): void {
    this.#arrive(listing);
    const listings = this.#remoteMembers.get(edge) ?? new Map<string, RemoteListing>();
    this.#remoteMembers.set(edge, listings.set(listing.id, { ...listing, isLate: false }));
  }

  removeRemote(edge: string, id: string, reason: LeaveReason): void {
    this.#change([id], reason, () => this.#remoteMembers.get(edge)?.delete(id));
  }

  /** Takes another edge's whole list, and makes up for the changes that were missed. */
  reconcile(edge: string, listings: readonly Listing[]): void {
    const before = this.#remoteMembers.get(edge) ?? new Map<string, RemoteListing>();
    const isLate = (id: string): boolean => before.get(id)?.isLate ?? this.has(id);
    const now = new Map(listings.map((listing) => [listing.id, { ...listing, isLate: isLate(listing.id) }]));
    this.#change([...new Set([...before.keys(), ...now.keys()])], 'lost', () =>
      now.size > 0 ? this.#remoteMembers.set(edge, now) : this.#remoteMembers.delete(edge),
    );
  }

  #find(id: string): Listing | undefined {
    const local = this.localMembers.get(id);
    if (local) return local;
    const remote = [...this.#remoteMembers.values()].flatMap((listings) => listings.get(id) ?? []);
    return remote.find(({ isLate }) => !isLate) ?? remote[0];
  }

  #arrive({ id, identity }: Listing): void {
    const earlier = this.localMembers.get(id);
    this.localMembers.delete(id);
    for (const listings of this.#remoteMembers.values()) listings.delete(id);
    earlier?.replaced();
    this.#broadcast({ type: 'joined', id, identity });
  }

  /** Tells of each of `ids` that `apply` makes leave, come, or have another identity. */
  #change(ids: readonly string[], reason: LeaveReason, apply: () => unknown): void {
    const before = ids.map((id) => ({ id, was: this.#find(id) }));
    apply();
    for (const { id, was } of before) {
      const is = this.#find(id);
      if (was && !is) this.#broadcast({ type: 'left', id, reason });
      else if (is && (!was || was.identity !== is.identity))
        this.#broadcast({ type: 'joined', id, identity: is.identity });
    }
  }

  #broadcast(message: EdgeMessage): void {
    for (const member of this.localMembers.values()) member.send(message);
  }
}
