// Evicts members, and remembers what must be refused from then on.
import type { Platform } from '../../src/net/platform.ts';
import { mayLink, type RoomRole } from '../../src/session/signaling/roles.ts';
import { dropOldest } from '../../src/support/drop-oldest.ts';
import { IcefloeError } from '../../src/support/error.ts';
import type { MemberSelector } from './members.ts';
import type { Entry, LocalMember } from './room.ts';
import type { Rooms } from './rooms.ts';

/** What a member was let into a room with. Times are in milliseconds since 1970. */
export interface Pass {
  readonly room: string;
  readonly id: string;
  readonly role?: RoomRole;
  /** When the latest TURN credentials that name it expire. */
  readonly expiresAt: number;
  readonly token?: { readonly hash: string; readonly expiresAt: number };
}

/** What one edge has done about a selector. */
export interface EvictionOutcome {
  readonly passes: readonly Pass[];
  /** The ids of those that were in the room. */
  readonly present: readonly string[];
}

/** How evictions reach the other edges. */
export interface EvictionSharing {
  attach(evictions: Evictions): void;
  /** Has every edge evict, this one too. */
  evict(selector: MemberSelector): Promise<EvictionOutcome[]>;
}

/** Of each, the oldest are forgotten first. */
export const MAX_EVICTIONS = 10_000;
const MAX_DEPARTED = 10_000;
const MAX_DEPARTED_AT_ONCE = 1000;
const MAX_IN_WELCOME = 256;

type Admission = Pick<Entry, 'identity' | 'user'> & { readonly pass: Pass };

export class Evictions {
  readonly #platform: Platform;
  readonly #rooms: Rooms;
  readonly #onEvicted: (passes: readonly Pass[]) => void;
  readonly #passes = new WeakMap<LocalMember, Pass>();
  /** A member that has left the edge may still have its links and its relay, so it can be evicted too. */
  readonly #departed = new Map<string, Admission>();
  readonly #revoked = new Map<string, Pass>();
  /** The same by id, each with the latest expiry of its credentials. */
  readonly #ids = new Map<string, number>();

  constructor(platform: Platform, rooms: Rooms, onEvicted: (passes: readonly Pass[]) => void) {
    this.#platform = platform;
    this.#rooms = rooms;
    this.#onEvicted = onEvicted;
  }

  get revoked(): Pass[] {
    return [...this.#revoked.values()];
  }

  /** Each time that a member is given credentials. */
  notePass(member: LocalMember, pass: Pass): void {
    this.#passes.set(member, pass);
  }

  noteDeparture(member: LocalMember): void {
    const [pass, { identity, user }] = [this.#passes.get(member), member];
    if (!pass) return;
    this.#departed.delete(keyOf(pass));
    this.#departed.set(keyOf(pass), { identity, user, pass });
    dropOldest(this.#departed, MAX_DEPARTED);
  }

  isEvicted(id: string): boolean {
    return this.#platform.unixTime() < (this.#ids.get(id) ?? 0);
  }

  requireAllowed({ room, id, token }: Omit<Pass, 'expiresAt'>): void {
    const now = this.#platform.unixTime();
    for (const pass of this.#revoked.values()) {
      if (pass.room !== room) continue;
      if (pass.id === id && now < pass.expiresAt) throw evictedError();
      if (token && pass.token?.hash === token.hash && now < pass.token.expiresAt) {
        throw new IcefloeError(
          'evicted',
          'A member with this token has been evicted from the room, so the token no longer opens it.',
        );
      }
    }
  }

  /** For a member that may have been away when it happened. */
  latestIn(room: string, role: RoomRole | undefined): string[] {
    const known = this.revoked.filter(
      (pass) => pass.room === room && mayLink(role, pass.role) && this.isEvicted(pass.id),
    );
    return known.slice(-MAX_IN_WELCOME).map(({ id }) => id);
  }

  /** Of those that have joined through this edge. */
  evict(selector: MemberSelector): EvictionOutcome {
    const { room, id, identity, user } = selector;
    const now = this.#platform.unixTime();
    const passesOf = (admissions: readonly Admission[]): Pass[] =>
      admissions
        .filter((each) => (identity ?? each.identity) === each.identity && (user ?? each.user) === each.user)
        .map(({ pass }) => pass)
        .filter((pass) => pass.room === room && (id ?? pass.id) === pass.id);
    const members = [...(this.#rooms.find(room)?.localMembers.values() ?? [])];
    const present = passesOf(
      members.flatMap((member) => {
        const pass = this.#passes.get(member);
        return pass ? [{ identity: member.identity, user: member.user, pass }] : [];
      }),
    );
    const departed = passesOf([...this.#departed.values()]).filter(({ expiresAt }) => now < expiresAt);
    // The latest matter most, and must not push out what others were evicted for.
    const passes = this.revoke([...departed.slice(-MAX_DEPARTED_AT_ONCE), ...present]);
    return { passes, present: present.map((pass) => pass.id) };
  }

  /** Takes them from this edge or another. Gives those that were news. */
  revoke(passes: readonly Pass[]): Pass[] {
    const now = this.#platform.unixTime();
    const news: Pass[] = [];
    for (const pass of passes) {
      if (pass.expiresAt <= (this.#revoked.get(keyOf(pass))?.expiresAt ?? 0)) continue;
      this.#revoked.set(keyOf(pass), pass);
      news.push(pass);
    }
    if (news.length === 0) return news;
    for (const [key, { expiresAt, token }] of this.#revoked)
      if (now >= Math.max(expiresAt, token?.expiresAt ?? 0)) this.#revoked.delete(key);
    dropOldest(this.#revoked, MAX_EVICTIONS);
    this.#ids.clear();
    for (const { id, expiresAt } of this.#revoked.values())
      this.#ids.set(id, Math.max(expiresAt, this.#ids.get(id) ?? 0));
    for (const pass of news)
      if (now < pass.expiresAt) this.#rooms.find(pass.room)?.evict(pass, evictedError());
    this.#onEvicted(news);
    return news;
  }
}

function keyOf({ id, token, room }: Pass): string {
  return `${id} ${token?.hash} ${room}`;
}

function evictedError(): IcefloeError {
  return new IcefloeError('evicted', 'This member has been evicted from the room.');
}
