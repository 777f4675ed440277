// The members of one room.
import type { EdgeMessage } from '../../src/session/signaling/messages.ts';
import { type Listing, mayLink, outranks, supersededError } from '../../src/session/signaling/roles.ts';
import type { IcefloeError } from '../../src/support/error.ts';

export type LeaveReason = 'left' | 'lost';

/** Clients are kept apart from all other members, since far fewer may know of them. */
export type Section = 'members' | 'clients';

export function sectionOf({ role }: Pick<Listing, 'role'>): Section {
  return role === 'client' ? 'clients' : 'members';
}

/** What the edges know of a member. Other members are never told its `user`. */
export interface Entry extends Listing {
  readonly user?: string;
}

interface RemoteEntry extends Entry {
  /** It came in a list while another edge had the member, so it may date from before the member moved. */
  readonly isLate: boolean;
}

/** The form that one field has in messages: by id, and left out if nobody has it. */
export function byId<Field extends keyof Entry>(
  entries: readonly Entry[],
  field: Field,
): Record<string, NonNullable<Entry[Field]>> | undefined {
  const pairs = entries.flatMap(({ id, [field]: value }) => (value === undefined ? [] : [[id, value]]));
  return pairs.length > 0 ? Object.fromEntries(pairs) : undefined;
}

/** A member that is connected to this edge. */
export interface LocalMember extends Entry {
  /** A new server gets its term just before it enters. */
  term?: number;
  /** It is in the room now, and may link to these others. */
  welcome(others: readonly Listing[]): void;
  send(message: EdgeMessage): void;
  /** `payload` is JSON text. */
  signal(from: string, payload: string): void;
  /** The same member has come back on another connection. */
  replaced(): void;
  /** It is told why, and leaves in this step. */
  expel(reason: IcefloeError): void;
}

/** Who is in one room, here and on other edges. It tells each member on this edge of those that it may link to. */
export class Room {
  readonly name: string;
  readonly localMembers = new Map<string, LocalMember>();
  /** One entry for each id, wherever that is connected. */
  readonly listed: Readonly<Record<Section, Map<string, Entry>>> = { members: new Map(), clients: new Map() };
  /** Joins and questions under way, which keep the room open. */
  holds = 0;
  /** By edge and id. Two edges list the same member until the one that lost it has noticed. */
  readonly #remoteMembers = new Map<string, Map<string, RemoteEntry>>();
  #serverId: string | undefined;

  constructor(name: string) {
    this.name = name;
  }

  get server(): Entry | undefined {
    const entry = this.#serverId === undefined ? undefined : this.find(this.#serverId);
    return entry?.role === 'server' ? entry : undefined;
  }

  find(id: string): Entry | undefined {
    return this.listed.members.get(id) ?? this.listed.clients.get(id);
  }

  /** It is a server, and another with a higher term is here. */
  isOutranked(listing: Listing): boolean {
    const { server } = this;
    return (
      listing.role === 'server' &&
      server !== undefined &&
      server.id !== listing.id &&
      outranks(server, listing)
    );
  }

  add(member: LocalMember): void {
    this.#clear(member.id)?.replaced();
    this.localMembers.set(member.id, member);
    this.#update(member.id, 'lost', true);
    member.welcome(this.#linkedTo(member));
  }

  /** False if the member was not, or no longer, in the room. */
  remove(member: LocalMember, reason: LeaveReason): boolean {
    if (this.localMembers.get(member.id) !== member) return false;
    this.localMembers.delete(member.id);
    this.#update(member.id, reason);
    return true;
  }

  /** The others are told even if it is no longer listed, since they may still have links to it. */
  evict(evicted: Listing, reason: IcefloeError): void {
    const { id } = evicted;
    this.#tell(evicted, { type: 'left', id, reason: 'left', evicted: true });
    for (const section of Object.values(this.listed)) section.delete(id);
    this.#expel(id, reason);
  }

  addRemote(edge: string, entry: Entry): void {
    if (this.isOutranked(entry)) return;
    this.#clear(entry.id)?.replaced();
    this.#entriesOf(edge).set(entry.id, { ...entry, isLate: false });
    this.#update(entry.id, 'lost', true);
  }

  removeRemote(edge: string, section: Section, id: string, reason: LeaveReason): void {
    const entries = this.#remoteMembers.get(edge);
    const entry = entries?.get(id);
    if (entry && sectionOf(entry) === section && entries?.delete(id)) this.#update(id, reason);
  }

  /** Takes another edge's whole list of one section, and makes up for the changes that were missed. */
  reconcile(edge: string, section: Section, list: readonly Entry[]): void {
    const entries = this.#entriesOf(edge);
    const now = new Set<string>();
    for (const entry of list) {
      const { id } = entry;
      if (this.isOutranked(entry)) continue;
      now.add(id);
      entries.set(id, { ...entry, isLate: entries.get(id)?.isLate ?? this.find(id) !== undefined });
      this.#update(id, 'lost');
    }
    for (const id of entries.keys()) if (!now.has(id)) this.removeRemote(edge, section, id, 'lost');
    if (entries.size === 0) this.#remoteMembers.delete(edge);
  }

  #entriesOf(edge: string): Map<string, RemoteEntry> {
    const entries = this.#remoteMembers.get(edge) ?? new Map<string, RemoteEntry>();
    this.#remoteMembers.set(edge, entries);
    return entries;
  }

  /** Forgets where `id` is connected, and gives its connection to this edge. */
  #clear(id: string): LocalMember | undefined {
    const local = this.localMembers.get(id);
    this.localMembers.delete(id);
    for (const entries of this.#remoteMembers.values()) entries.delete(id);
    return local;
  }

  #expel(id: string, reason: IcefloeError): void {
    for (const entries of this.#remoteMembers.values()) entries.delete(id);
    this.localMembers.get(id)?.expel(reason);
    this.#update(id, 'left');
  }

  #locate(id: string): Entry | undefined {
    const local = this.localMembers.get(id);
    if (local) return local;
    const remote = [...this.#remoteMembers.values()].flatMap((entries) => entries.get(id) ?? []);
    return remote.find(({ isLate }) => !isLate) ?? remote[0];
  }

  /** Lists `id` as it is connected now, and tells if it has left, has come, or is somebody else. */
  #update(id: string, reason: LeaveReason, hasJustJoined = false): void {
    const [was, is, { server }] = [this.find(id), this.#locate(id), this];
    const stays = is !== undefined && is.role === was?.role;
    if (was && !stays) {
      this.listed[sectionOf(was)].delete(id);
      this.#tell(was, { type: 'left', id, reason });
    }
    if (!is) return;
    const { identity, role, term } = is;
    this.listed[sectionOf(is)].set(id, is);
    if (hasJustJoined || !was || !stays || identity !== was.identity)
      this.#tell(is, { type: 'joined', id, identity, role, term });
    if (role !== 'server') return;
    this.#serverId = id;
    // In this order, a client is never without a server.
    if (server && server.id !== id) this.#expel(server.id, supersededError());
  }

  /** What a client causes takes the same time in a room of any size. */
  #linkedTo({ id, role }: Listing): Entry[] {
    const { members, clients } = this.listed;
    if (role === 'client') return this.server ? [this.server] : [];
    const others = role === 'server' ? [...members.values(), ...clients.values()] : [...members.values()];
    return others.filter((other) => other.id !== id && mayLink(role, other.role));
  }

  #tell(about: Listing, message: EdgeMessage): void {
    for (const { id } of this.#linkedTo(about)) this.localMembers.get(id)?.send(message);
  }
}
