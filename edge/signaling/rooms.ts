// Opens and closes rooms, keeps their limits, and routes signals.
import { IcefloeError, quote } from '../../src/support/error.ts';
import type { SignalingCounters, SignalingLimits } from './limits.ts';
import { type LeaveReason, type Listing, type LocalMember, Room } from './room.ts';

/** How a room reaches the members that are on other edges. */
export interface RoomSharing {
  /** Resolves once `room` knows who is in it elsewhere. */
  open(room: Room): Promise<void>;
  /** Calls `addMember` at the place that this join has in the order that all edges see. */
  join(room: Room, member: Listing, addMember: () => void): Promise<void>;
  leave(room: Room, id: string, reason: LeaveReason): void;
  signal(room: Room, from: string, to: string, payload: string): void;
  close(room: Room): void;
}

/** For an edge that is on its own. */
const UNSHARED: RoomSharing = {
  open: async () => {},
  join: async (_room, _member, addMember) => addMember(),
  leave() {},
  signal() {},
  close() {},
};

/** The rooms that have a member on this edge. */
export class Rooms {
  readonly #rooms = new Map<string, Room>();
  readonly #limits: SignalingLimits;
  readonly #counters: SignalingCounters;
  readonly #sharing: RoomSharing;

  constructor(limits: SignalingLimits, counters: SignalingCounters, sharing = UNSHARED) {
    this.#limits = limits;
    this.#counters = counters;
    this.#sharing = sharing;
  }

  get size(): number {
    return this.#rooms.size;
  }

  /** The member is welcomed before this resolves, unless it is no longer `wanted()` by then. */
  async enter(name: string, member: LocalMember, wanted: () => boolean): Promise<void> {
    const room = this.#rooms.get(name) ?? this.#create(name);
    room.pendingJoins++;
    try {
      await this.#sharing.open(room);
      this.#requireSpace(room, member.id);
      if (!wanted()) return;
      await this.#sharing.join(room, member, () => {
        // Joins that crossed may have filled the room.
        this.#requireSpace(room, member.id);
        room.add(member);
      });
    } finally {
      room.pendingJoins--;
      if (!wanted()) this.leave(name, member, 'lost');
      this.#closeIfEmpty(room);
    }
  }

  leave(name: string, member: LocalMember, reason: LeaveReason): void {
    const room = this.#rooms.get(name);
    if (!room) return;
    if (room.remove(member, reason)) this.#sharing.leave(room, member.id, reason);
    this.#closeIfEmpty(room);
  }

  signal(name: string, from: string, to: string, payload: string): void {
    const room = this.#rooms.get(name);
    if (!room?.has(to))
      throw new IcefloeError('unknown-member', `Nobody in the room has the id ${quote(to)}.`);
    const member = room.localMembers.get(to);
    if (member) member.signal(from, payload);
    else this.#sharing.signal(room, from, to, payload);
    this.#counters.signals++;
  }

  #create(name: string): Room {
    if (this.#rooms.size >= this.#limits.rooms) {
      this.#counters.hit('rooms');
      throw new IcefloeError(
        'too-many-rooms',
        'The edge has reached its maximum number of rooms (--max-rooms). Try again later.',
      );
    }
    const room = new Room(name);
    this.#rooms.set(name, room);
    return room;
  }

  #requireSpace(room: Room, id: string): void {
    const max = this.#limits.membersPerRoom;
    if (room.has(id) || room.members.size < max) return;
    this.#counters.hit('membersPerRoom');
    throw new IcefloeError('room-full', `The room is full, with ${max} members (--max-members-per-room).`);
  }

  #closeIfEmpty(room: Room): void {
    if (room.localMembers.size > 0 || room.pendingJoins > 0 || this.#rooms.get(room.name) !== room) return;
    this.#rooms.delete(room.name);
    this.#sharing.close(room);
  }
}
