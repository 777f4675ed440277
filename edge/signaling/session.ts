// The edge's side of the signaling protocol, for one client.
import { sha256 } from '@noble/hashes/sha2.js';
import type { Connection } from '../../src/net/connection.ts';
import type { Platform } from '../../src/net/platform.ts';
import { Timer } from '../../src/net/timer.ts';
import {
  type ClientMessage,
  type EdgeIceServer,
  type EdgeMessage,
  type JoinMessage,
  SIGNALING_VERSION,
} from '../../src/session/signaling/messages.ts';
import type { Listing, RoomRole } from '../../src/session/signaling/roles.ts';
import { base64Url, utf8 } from '../../src/support/bytes.ts';
import { IcefloeError, inSeconds } from '../../src/support/error.ts';
import { TokenBucket } from '../../src/support/token-bucket.ts';
import { drainingError, toClientError } from '../access/errors.ts';
import { type Grant, roleFor } from '../access/grant.ts';
import type { Evictions } from './evictions.ts';
import type { SignalingCounters, SignalingLimits } from './limits.ts';
import { badMessage, encodePayload, parseClientMessage } from './parse.ts';
import { byId, type LeaveReason, type LocalMember } from './room.ts';
import type { Rooms } from './rooms.ts';
import { SignalQueue } from './signal-queue.ts';

/** Decides on a join. An `IcefloeError` that it throws is what the client is told. */
export type Admit = (request: {
  room: string;
  token: string | undefined;
  role: RoomRole | undefined;
}) => Grant | Promise<Grant>;

/** What all the sessions of one hub share. */
export interface HubContext {
  readonly platform: Platform;
  readonly limits: SignalingLimits;
  readonly counters: SignalingCounters;
  readonly rooms: Rooms;
  readonly evictions: Evictions;
  draining: boolean;
  /** A connection is being closed for this error. */
  refused(error: Error, connection: Connection): void;
  gone(session: SignalingSession): void;
}

interface Joined {
  readonly kind: 'joined';
  readonly room: string;
  readonly member: LocalMember;
  readonly grant: Grant;
}

type State = { readonly kind: 'new' | 'joining' | 'closed' } | Joined;

/** The errors that leave the connection open. */
const NON_FATAL_CODES = ['unknown-member', 'not-joined', 'unavailable'];
const BYTES_PER_MESSAGE = 4096;
const ID_BYTES = 12;
const CLIENTS_PER_MESSAGE = 256;
/** The signals that are passed on for one member to a server, which a crowd of them shares. Each KiB counts as one. */
const TO_SERVER = { perSecond: 32, burst: 256, bytes: 1024 };
/** What a server may send in a second for each client that it may have, beyond a member's rate. */
const RATE_PER_CLIENT = 2;

/** One connection to `/signal`, from its first message to its end. */
export class SignalingSession {
  readonly #context: HubContext;
  readonly #connection: Connection;
  readonly #admit: Admit;
  readonly #queue: SignalQueue;
  readonly #toServer = new TokenBucket(TO_SERVER.perSecond, TO_SERVER.burst);
  #rate: TokenBucket;
  /** Until the welcome it is the time left to join, and after it the time to new credentials. */
  readonly #timer: Timer;
  #state: State = { kind: 'new' };

  constructor(context: HubContext, connection: Connection, admit: Admit) {
    const { platform, limits } = context;
    this.#context = context;
    this.#connection = connection;
    this.#admit = admit;
    this.#queue = new SignalQueue(connection, limits);
    this.#rate = this.#createRate();
    this.#timer = new Timer(platform, () => this.#onTimer());
    this.#timer.start(limits.handshakeTime);
    connection.onData = (data) => this.#receive(data);
    connection.onClose = () => void this.close('lost');
  }

  get joined(): boolean {
    return this.#state.kind === 'joined';
  }

  send(message: EdgeMessage): void {
    if (this.#queue.send(message)) return;
    this.#context.counters.hit('queuedBytes');
    // The room is in the middle of telling its members something.
    queueMicrotask(() => void this.close('lost'));
  }

  async close(reason: LeaveReason): Promise<void> {
    const state = this.#state;
    if (state.kind === 'closed') return;
    this.#state = { kind: 'closed' };
    this.#timer.stop();
    const closing = this.#connection.close();
    if (state.kind === 'joined') {
      this.#context.evictions.noteDeparture(state.member);
      this.#context.rooms.leave(state.room, state.member, reason);
    }
    this.#context.gone(this);
    await closing;
  }

  #receive(data: Uint8Array): void {
    if (this.#state.kind === 'closed') return;
    try {
      this.#requireSize(data.length);
      this.#requireRate(data.length);
      const message = parseClientMessage(data);
      if (message) this.#handle(message);
    } catch (error) {
      this.#fail(error, !(error instanceof IcefloeError && NON_FATAL_CODES.includes(error.code)));
    }
  }

  #handle(message: ClientMessage): void {
    const state = this.#state;
    if (message.type === 'ping') this.send({ type: 'pong' });
    else if (message.type === 'leave') void this.close('left');
    else if (message.type === 'join') {
      if (state.kind !== 'new')
        throw badMessage(
          'A connection can send only one join message. Open a new connection to join another room.',
        );
      this.#state = { kind: 'joining' };
      this.#join(message).catch((error) => this.#fail(error));
    } else {
      if (state.kind !== 'joined')
        throw new IcefloeError(
          'not-joined',
          'Join a room and wait for the welcome message before you send a signal.',
        );
      this.#signal(state, message.to, encodePayload(message.payload));
    }
  }

  #signal({ room, member }: Joined, to: string, payload: string): void {
    const { platform, rooms, counters } = this.#context;
    // Written out again, a number such as 1e20 is longer than it came.
    const { length } = utf8(payload);
    this.#requireSize(length);
    const isToServer = to === rooms.find(room)?.server?.id;
    if (isToServer && !this.#toServer.take(platform.now(), Math.ceil(length / TO_SERVER.bytes)))
      counters.hit('signalRate');
    else rooms.signal(room, member, to, payload);
  }

  async #join(request: JoinMessage): Promise<void> {
    const { platform, rooms, evictions, counters } = this.#context;
    const { room, token, key } = request;
    const grant = await this.#admit({ room, token, role: request.role });
    if (this.#context.draining) throw drainingError();
    const role = roleFor(request, grant);
    const bytes = key === undefined ? platform.randomBytes(ID_BYTES) : sha256(utf8(`icefloe member ${key}`));
    const id = base64Url(bytes.subarray(0, ID_BYTES));
    const member: LocalMember = {
      id,
      identity: grant.identity,
      user: grant.user,
      role,
      term: role === 'server' ? request.term : undefined,
      welcome: (others) => this.#welcome({ kind: 'joined', room, member, grant }, others),
      send: (message) => this.send(message),
      signal: (from, payload) => this.#queue.signal(from, payload) || counters.hit('queuedBytes'),
      replaced: () =>
        this.#fail(new IcefloeError('replaced', 'A newer connection has joined with this key.')),
      expel: (reason) => this.#fail(reason, true, 'left'),
    };
    await rooms.enter(room, member, {
      time: platform.unixTime(),
      isWanted: () => this.#state.kind !== 'closed',
      requireAllowed: () => evictions.requireAllowed({ room, id, token: grant.token }),
    });
  }

  #welcome(joined: Joined, others: readonly Listing[]): void {
    if (this.#state.kind === 'closed') return;
    const { room, member } = joined;
    const { id, role, term } = member;
    this.#state = joined;
    this.#queue.isShared = role === 'server';
    if (role === 'server') this.#rate = this.#createRate();
    const clients = others.filter((other) => other.role === 'client');
    while (clients.length > 0) {
      const part = clients.splice(0, CLIENTS_PER_MESSAGE);
      this.send({
        type: 'clients',
        members: part.map((client) => client.id),
        identities: byId(part, 'identity'),
      });
    }
    const members = others.filter((other) => other.role !== 'client');
    const server = members.find((other) => other.role === 'server');
    const evicted = this.#context.evictions.latestIn(room, role);
    this.send({
      type: 'welcome',
      version: SIGNALING_VERSION,
      id,
      role,
      term,
      members: members.map((other) => other.id),
      identities: byId([member, ...members], 'identity'),
      server: server && { id: server.id, term: server.term },
      evicted: evicted.length > 0 ? evicted : undefined,
      iceServers: this.#issueCredentials(joined),
    });
    if (this.#context.draining) this.send({ type: 'draining' });
  }

  #issueCredentials({ room, member, grant }: Joined): readonly EdgeIceServer[] {
    const { platform, evictions } = this.#context;
    const { id, role } = member;
    const iceServers = grant.iceServers({ id, isServer: role === 'server' });
    evictions.notePass(member, {
      room,
      id,
      role,
      token: grant.token,
      expiresAt: platform.unixTime() + grant.lifetime,
    });
    this.#timer.start(grant.lifetime / 2);
    return iceServers;
  }

  #onTimer(): void {
    if (this.#state.kind === 'joined') {
      if (this.#state.grant.revoked?.())
        this.#fail(
          new IcefloeError(
            'bad-token',
            'The secret that signed the token has been removed from the edge. Get a new token.',
          ),
        );
      else this.send({ type: 'ice-servers', iceServers: this.#issueCredentials(this.#state) });
      return;
    }
    const { limits, counters } = this.#context;
    counters.hit('handshakeTime');
    this.#fail(
      new IcefloeError(
        'join-timeout',
        `The client did not join a room within ${inSeconds(limits.handshakeTime)}.`,
      ),
    );
  }

  #requireSize(length: number): void {
    const { limits, counters } = this.#context;
    if (length <= limits.signalSize) return;
    counters.hit('signalSize');
    throw new IcefloeError(
      'message-too-large',
      `The message has ${length} bytes, but the limit is ${limits.signalSize} (--max-signal-size).`,
    );
  }

  get #signalRate(): number {
    const { signalRate, clientsPerRoom } = this.#context.limits;
    return signalRate + (this.#queue.isShared ? RATE_PER_CLIENT * clientsPerRoom : 0);
  }

  #createRate(): TokenBucket {
    return new TokenBucket(this.#signalRate, this.#signalRate * 10);
  }

  #requireRate(length: number): void {
    const { platform, counters } = this.#context;
    if (this.#rate.take(platform.now(), Math.max(1, Math.ceil(length / BYTES_PER_MESSAGE)))) return;
    counters.hit('signalRate');
    throw new IcefloeError(
      'rate-limited',
      `The connection exceeded the limit of ${this.#signalRate} messages per second (--max-signal-rate).`,
    );
  }

  #fail(thrown: unknown, fatal = true, reason: LeaveReason = 'lost'): void {
    if (this.#state.kind === 'closed') return;
    const error = toClientError(thrown);
    this.send({ type: 'error', code: error.code, message: error.message, fatal });
    if (!fatal) return;
    this.#context.refused(error, this.#connection);
    void this.close(reason);
  }
}
