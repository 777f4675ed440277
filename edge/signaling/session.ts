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
import { base64Url, utf8 } from '../../src/support/bytes.ts';
import { IcefloeError, inSeconds } from '../../src/support/error.ts';
import { TokenBucket } from '../../src/support/token-bucket.ts';
import { drainingError, toClientError } from '../access/errors.ts';
import type { SignalingCounters, SignalingLimits } from './limits.ts';
import { badMessage, encodePayload, parseClientMessage } from './parse.ts';
import type { LeaveReason, LocalMember } from './room.ts';
import type { Rooms } from './rooms.ts';

/** What a client gets for being let in. */
export interface Grant {
  /** Each call makes new credentials, which are good for `lifetime` milliseconds. */
  iceServers(): readonly EdgeIceServer[];
  readonly lifetime: number;
  /** The token's `peerIdentity`, which the other members are told. */
  readonly identity?: string;
  /** Asked before credentials are renewed. */
  revoked?(): boolean;
}

/** Decides on a join. An `IcefloeError` that it throws is what the client is told. */
export type Admit = (request: { room: string; token: string | undefined }) => Grant | Promise<Grant>;

/** What all the sessions of one hub share. */
export interface HubContext {
  readonly platform: Platform;
  readonly limits: SignalingLimits;
  readonly counters: SignalingCounters;
  readonly rooms: Rooms;
  draining: boolean;
  /** A connection is being closed for this error. */
  refused(error: Error, connection: Connection): void;
  gone(session: SignalingSession): void;
}

type State =
  | { readonly kind: 'new' | 'joining' | 'closed' }
  | { readonly kind: 'joined'; readonly room: string; readonly member: LocalMember; readonly grant: Grant };

/** The errors that leave the connection open. */
const NON_FATAL_CODES = ['unknown-member', 'not-joined', 'unavailable'];
/** What the edge's own messages may queue beyond the limit and one signal, before the member is given up. */
const CONTROL_RESERVE = 64 * 1024;
const BYTES_PER_MESSAGE = 4096;
const ID_BYTES = 12;

/** One connection to `/signal`, from its first message to its end. */
export class SignalingSession {
  readonly #context: HubContext;
  readonly #connection: Connection;
  readonly #admit: Admit;
  readonly #rate: TokenBucket;
  /** Until the welcome it is the time left to join, and after it the time to new credentials. */
  readonly #timer: Timer;
  #state: State = { kind: 'new' };

  constructor(context: HubContext, connection: Connection, admit: Admit) {
    const { platform, limits } = context;
    this.#context = context;
    this.#connection = connection;
    this.#admit = admit;
    this.#rate = new TokenBucket(limits.signalRate, limits.signalRate * 10);
    this.#timer = new Timer(platform, () => this.#onTimer());
    this.#timer.start(limits.handshakeTime);
    connection.onData = (data) => this.#receive(data);
    connection.onClose = () => void this.close('lost');
  }

  get joined(): boolean {
    return this.#state.kind === 'joined';
  }

  send(message: EdgeMessage): void {
    const { limits, counters } = this.#context;
    if (this.#connection.queued <= limits.queuedBytes + limits.signalSize + CONTROL_RESERVE) {
      this.#connection.write(JSON.stringify(message));
      return;
    }
    counters.hit('queuedBytes');
    // The room is in the middle of telling its members something.
    queueMicrotask(() => void this.close('lost'));
  }

  async close(reason: LeaveReason): Promise<void> {
    const state = this.#state;
    if (state.kind === 'closed') return;
    this.#state = { kind: 'closed' };
    this.#timer.stop();
    const closing = this.#connection.close();
    if (state.kind === 'joined') this.#context.rooms.leave(state.room, state.member, reason);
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
      // Written out again, a number such as 1e20 is longer than it came.
      const payload = encodePayload(message.payload);
      this.#requireSize(utf8(payload).length);
      this.#context.rooms.signal(state.room, state.member.id, message.to, payload);
    }
  }

  async #join({ room, token, key }: JoinMessage): Promise<void> {
    const { platform, rooms } = this.#context;
    const grant = await this.#admit({ room, token });
    if (this.#context.draining) throw drainingError();
    const bytes = key === undefined ? platform.randomBytes(ID_BYTES) : sha256(utf8(`icefloe member ${key}`));
    const id = base64Url(bytes.subarray(0, ID_BYTES));
    const member: LocalMember = {
      id,
      identity: grant.identity,
      welcome: (members, identities) => {
        if (this.#state.kind === 'closed') return;
        this.#state = { kind: 'joined', room, member, grant };
        this.send({
          type: 'welcome',
          version: SIGNALING_VERSION,
          id,
          members,
          identities,
          iceServers: grant.iceServers(),
        });
        if (this.#context.draining) this.send({ type: 'draining' });
        this.#timer.start(grant.lifetime / 2);
      },
      send: (message) => this.send(message),
      signal: (from, payload) => this.#deliver(from, payload),
      replaced: () =>
        this.#fail(new IcefloeError('replaced', 'A newer connection has joined with this key.')),
    };
    await rooms.enter(room, member, () => this.#state.kind !== 'closed');
  }

  #deliver(from: string, payload: string): void {
    if (this.#connection.queued > this.#context.limits.queuedBytes) this.#context.counters.hit('queuedBytes');
    else this.#connection.write(`{"type":"signal","from":${JSON.stringify(from)},"payload":${payload}}`);
  }

  #onTimer(): void {
    if (this.#state.kind === 'joined') {
      const { grant } = this.#state;
      this.#timer.start(grant.lifetime / 2);
      if (grant.revoked?.())
        this.#fail(
          new IcefloeError(
            'bad-token',
            'The secret that signed the token has been removed from the edge. Get a new token.',
          ),
        );
      else this.send({ type: 'ice-servers', iceServers: grant.iceServers() });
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

  #requireRate(length: number): void {
    const { platform, limits, counters } = this.#context;
    if (this.#rate.take(platform.now(), Math.max(1, Math.ceil(length / BYTES_PER_MESSAGE)))) return;
    counters.hit('signalRate');
    throw new IcefloeError(
      'rate-limited',
      `The connection exceeded the limit of ${limits.signalRate} messages per second (--max-signal-rate).`,
    );
  }

  #fail(thrown: unknown, fatal = true): void {
    if (this.#state.kind === 'closed') return;
    const error = toClientError(thrown);
    this.send({ type: 'error', code: error.code, message: error.message, fatal });
    if (!fatal) return;
    this.#context.refused(error, this.#connection);
    void this.close('lost');
  }
}
