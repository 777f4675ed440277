// One signaling WebSocket, with its JSON messages and its pings.
import type { Clock } from '../../net/clock.ts';
import type { Connection } from '../../net/connection.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds, quote } from '../../support/error.ts';
import type { ClientMessage, EdgeMessage, JoinMessage, WelcomeMessage } from './messages.ts';
import { listingsOf, readEdgeMessage } from './read-message.ts';
import { type Listing, MAX_CLIENTS } from './roles.ts';

/** After this much silence the edge is pinged, and after the second it counts as gone. */
const PING_AFTER = 10_000;
const PONG_WAIT = 5000;
/** So a ping may come this much too early. */
const RESTART_AFTER = 20;
/** Signals are dropped while this many bytes wait. Links send them again. */
const QUEUE_LIMIT = { member: 256 * 1024, server: 16 * 1024 * 1024 };
/** Of the clients that come before a welcome. */
const MAX_LISTED = 2 * MAX_CLIENTS;

/** One WebSocket to one edge. */
export class SignalingSocket {
  readonly url: string;
  onMessage: (message: EdgeMessage) => void = ignore;
  /** Not called after `close()`. */
  onLost: (reason: Error) => void = ignore;
  readonly #clock: Clock;
  readonly #connection: Connection;
  readonly #silence: Timer;
  /** When a message last started the timer. */
  #heardAt = Number.NEGATIVE_INFINITY;
  #pinged = false;
  #queueLimit = QUEUE_LIMIT.member;
  #closing: Promise<void> | undefined;

  constructor(platform: Platform, url: string, connection: Connection) {
    this.url = url;
    this.#clock = platform;
    this.#connection = connection;
    this.#silence = new Timer(platform, () => this.#handleSilence());
    this.#silence.start(PING_AFTER);
    connection.onData = (data) => this.#receive(data);
    connection.onClose = (cause) =>
      this.#fail(new IcefloeError('edge-lost', `${url} closed the connection.`, { cause }));
  }

  /** Calls `onWelcome` in the step in which the welcome arrives, so that no later message is missed. */
  join(
    request: JoinMessage,
    signal: AbortSignal,
    onWelcome: (welcome: WelcomeMessage, listings: readonly Listing[]) => void,
  ): Promise<void> {
    const clients: Listing[] = [];
    return new Promise((resolve, reject) => {
      const stopListening = onAbort(signal, () => reject(signal.reason));
      this.onLost = (reason) => {
        stopListening();
        reject(reason);
      };
      this.onMessage = (message) => {
        if (message.type === 'clients' && clients.length < MAX_LISTED) clients.push(...listingsOf(message));
        if (message.type !== 'welcome' || signal.aborted) return;
        if (message.role === 'server') this.#queueLimit = QUEUE_LIMIT.server;
        stopListening();
        try {
          onWelcome(message, [...listingsOf(message), ...clients]);
          resolve();
        } catch (error) {
          reject(error);
        }
      };
      this.send(request);
    });
  }

  send(message: ClientMessage): void {
    if (!this.#closing && this.#connection.queued < this.#queueLimit)
      this.#connection.write(JSON.stringify(message));
  }

  /** Asks the edge for a sign of life now, unless it has been asked already. */
  ping(): void {
    if (!this.#pinged && !this.#closing) this.#handleSilence();
  }

  close(): Promise<void> {
    this.#silence.stop();
    this.#connection.onClose = ignore;
    this.#closing ??= this.#connection.close();
    return this.#closing;
  }

  #receive(data: Uint8Array): void {
    if (this.#closing) return;
    // Starting the timer again for each message of a burst would cost more than reading them.
    const now = this.#clock.now();
    if (this.#pinged || now - this.#heardAt >= RESTART_AFTER) {
      this.#heardAt = now;
      this.#silence.start(PING_AFTER);
    }
    this.#pinged = false;
    const message = readEdgeMessage(data);
    if (message?.type === 'error' && message.fatal) {
      const code = /^[a-z-]{1,40}$/.test(message.code) ? message.code : 'refused';
      this.#fail(new IcefloeError(code, `${this.url} refused this client: ${quote(message.message, 300)}`));
    } else if (message) this.onMessage(message);
  }

  #handleSilence(): void {
    if (this.#pinged) {
      this.#fail(
        new IcefloeError('edge-lost', `${this.url} did not answer a ping in ${inSeconds(PONG_WAIT)}.`),
      );
      return;
    }
    this.#pinged = true;
    this.#silence.start(PONG_WAIT);
    this.send({ type: 'ping' });
  }

  #fail(reason: Error): void {
    if (this.#closing) return;
    void this.close();
    this.onLost(reason);
  }
}
