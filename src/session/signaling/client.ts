// The signaling client: it joins a room, and joins again on any edge when the connection is lost.
import type { Platform } from '../../net/platform.ts';
import { randomBetween } from '../../net/random.ts';
import { Timer, withDeadline } from '../../net/timer.ts';
import { abortable } from '../../support/abort.ts';
import { base64Url } from '../../support/bytes.ts';
import { errorCode, IcefloeError, inSeconds, toError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { type EdgeMessage, SIGNALING_VERSION, type WelcomeMessage } from './messages.ts';
import { SignalingSocket } from './socket.ts';

export interface SignalingOptions {
  readonly platform: Platform;
  /** The `/signal` WebSocket of each edge, in order of preference. */
  readonly urls: readonly string[];
  readonly room: string;
  readonly token?: string | (() => string | Promise<string>);
  /** If it throws, the edge counts as having refused us. */
  onWelcome(welcome: WelcomeMessage): void;
  onMessage(message: EdgeMessage): void;
  /** The connection is gone, and we are trying to get it back. */
  onLost(): void;
  /** An edge refuses to let us back in, for a reason that waiting will not cure. We go on trying. */
  onRefused(reason: Error): void;
}

/** For one edge: less when there is another to try. */
const JOIN_TIME = 10_000;
const JOIN_TIME_AMONG_SEVERAL = 5000;
const FIRST_BACKOFF = 250;
const MAX_BACKOFF = 4000;
const BACKOFF_AFTER_REFUSAL = 30_000;
const REFUSALS: readonly unknown[] = [
  'token-required',
  'bad-token',
  'token-expired',
  'forbidden',
  'unsupported-version',
];

/** Keeps us in one room, across lost connections and across edges. */
export class SignalingClient {
  readonly #options: SignalingOptions;
  readonly #key: string;
  readonly #retryTimer: Timer;
  readonly #work = new PendingWork();
  #urls: readonly string[];
  #socket: SignalingSocket | undefined;
  #attempt: AbortController | undefined;
  #failures = 0;
  #closed = false;

  constructor(options: SignalingOptions) {
    this.#options = options;
    this.#urls = options.urls;
    this.#key = base64Url(options.platform.randomBytes(18));
    this.#retryTimer = new Timer(options.platform, () => this.reconnect());
  }

  get connected(): boolean {
    return this.#socket !== undefined;
  }

  /** Tries each edge once, and rejects with the most telling of their errors. */
  connect(): Promise<void> {
    this.#attempt?.abort();
    this.#attempt = new AbortController();
    const joining = this.#joinAny(this.#attempt.signal);
    this.#work.add(joining.catch(() => {}));
    return joining;
  }

  /** Joins over a new connection, until that works. The present one, if any, serves until then. */
  reconnect(): void {
    if (this.#closed) return;
    this.#retryTimer.stop();
    const joining = this.connect();
    const attempt = this.#attempt;
    joining.catch((error: unknown) => {
      if (attempt?.signal.aborted) return;
      const refused = REFUSALS.includes(errorCode(error));
      this.#retryIn(
        refused ? BACKOFF_AFTER_REFUSAL : Math.min(FIRST_BACKOFF * 2 ** ++this.#failures, MAX_BACKOFF),
      );
      if (refused) this.#options.onRefused(toError(error));
    });
  }

  signal(to: string, payload: unknown): void {
    this.#socket?.send({ type: 'signal', to, payload });
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#attempt?.abort(new IcefloeError('closed', 'The room is closed.'));
    this.#retryTimer.stop();
    this.#socket?.send({ type: 'leave' });
    this.#replace(undefined);
    return this.#work.settled();
  }

  /** All the members of an edge that went down would otherwise come back in the same moment. */
  #retryIn(pause: number): void {
    this.#retryTimer.start(randomBetween(this.#options.platform, pause / 2, pause));
  }

  async #joinAny(signal: AbortSignal): Promise<void> {
    const errors: Error[] = [];
    const delay = this.#urls.length > 1 ? JOIN_TIME_AMONG_SEVERAL : JOIN_TIME;
    for (const url of this.#urls) {
      try {
        return await withDeadline(
          { clock: this.#options.platform, delay, signal },
          () => new IcefloeError('timeout', `${url} did not answer in ${inSeconds(delay)}. Is it an edge?`),
          (own) => this.#join(url, own),
        );
      } catch (error) {
        signal.throwIfAborted();
        errors.push(toError(error));
      }
    }
    const reported = errors.find((error) => REFUSALS.includes(errorCode(error))) ?? errors[0];
    if (errors.length === 1) throw reported;
    const message = `No edge let us in. ${errors.map(({ message }) => message).join(' ')}`;
    throw new IcefloeError(String(errorCode(reported) ?? 'unreachable'), message, { cause: reported });
  }

  async #join(url: string, signal: AbortSignal): Promise<void> {
    const { platform, room, token: given } = this.#options;
    const token = typeof given === 'function' ? await abortable(Promise.resolve(given()), signal) : given;
    const socket = new SignalingSocket(
      platform,
      url,
      await platform.connect({ transport: 'websocket', url }, signal),
    );
    try {
      const request = { type: 'join', version: SIGNALING_VERSION, room, token, key: this.#key } as const;
      await socket.join(request, signal, (welcome) => this.#adopt(socket, welcome));
    } catch (error) {
      if (this.#socket === socket) this.#socket = undefined;
      await socket.close();
      throw error;
    }
  }

  #adopt(socket: SignalingSocket, welcome: WelcomeMessage): void {
    this.#replace(socket);
    this.#retryTimer.stop();
    const since = this.#options.platform.now();
    const failOver = (): void => {
      this.#urls = [...this.#urls.filter((url) => url !== socket.url), socket.url];
      // An edge that drops us again and again is given ever longer pauses too.
      this.#failures = this.#options.platform.now() - since > MAX_BACKOFF ? 0 : this.#failures + 1;
      this.#retryIn(Math.min(FIRST_BACKOFF * 2 ** this.#failures, MAX_BACKOFF));
    };
    socket.onMessage = (message) => {
      if (message.type === 'draining') failOver();
      else this.#options.onMessage(message);
    };
    socket.onLost = (reason) => {
      this.#replace(undefined);
      // Our own new connection has taken its place, and its welcome is on the way.
      if (errorCode(reason) === 'replaced') this.#retryIn(JOIN_TIME);
      else {
        failOver();
        this.#options.onLost();
      }
    };
    this.#options.onWelcome(welcome);
  }

  #replace(socket: SignalingSocket | undefined): void {
    if (this.#socket) this.#work.add(this.#socket.close());
    this.#socket = socket;
  }
}
