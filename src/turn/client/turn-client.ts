import { familyOf } from '../../net/address.ts';
import { type Endpoint, formatEndpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { Data, Icmp, Lifetime, XorMappedAddress, XorPeerAddress } from '../../stun/attributes.ts';
import { type Account, Authenticator } from '../../stun/authenticator.ts';
import { encodeMessage, type MessageInit } from '../../stun/encode.ts';
import { Method, TRANSACTION_ID_LENGTH } from '../../stun/header.ts';
import { StunMessage } from '../../stun/message.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import type { Tracer } from '../../stun/trace.ts';
import { Transactions } from '../../stun/transactions.ts';
import { IcefloeError } from '../../support/error.ts';
import { channelOf, channelPayload, isChannelData } from '../relayed-data.ts';
import type { ServerLink } from './connect.ts';

/** A link that is idle for 15 to 20 s sends something, so that NATs keep its mapping (RFC 8445 §11). */
const KEEP_ALIVE_INTERVAL = 5000;
const IDLE_INTERVALS = 3;
/** The longest that closing waits for the server to confirm the release. */
const RELEASE_WAIT = 1000;
const RELEASE_SCHEDULE: RetransmissionSchedule = {
  firstWait: 200,
  longestWait: 200,
  retransmissions: 4,
  lastWait: 200,
};

/** Twelve tries in 3.25 s, so that a lossy path is not taken for a dead one. */
export const QUICK_SCHEDULE = { firstWait: 250, longestWait: 250, retransmissions: 11, lastWait: 500 };

export type Attributes = NonNullable<MessageInit['attributes']>;

export interface RequestOptions {
  readonly signal?: AbortSignal;
  readonly schedule?: RetransmissionSchedule;
}

/** The client of one TURN or STUN server, over one socket: signed requests out, relayed data in. */
export class TurnClient {
  readonly platform: Platform;
  readonly name: string;
  readonly link: ServerLink;
  onChannelData: (channel: number, payload: Uint8Array) => void = ignore;
  onData: (payload: Uint8Array, from: Endpoint) => void = ignore;
  onUnreachable: (peer: Endpoint, reason: Error) => void = ignore;
  /** The socket has failed. */
  onLost: (reason: Error) => void = ignore;
  /** Counts all that has come from the server. */
  received = 0;
  readonly authenticator: Authenticator;
  readonly #schedule: RetransmissionSchedule;
  readonly #trace: Tracer | undefined;
  readonly #transactions: Transactions;
  readonly #keepAlive: Timer;
  #idleIntervals = 0;
  #ended: Error | undefined;

  constructor(
    platform: Platform,
    name: string,
    link: ServerLink,
    { account, schedule, trace }: { account?: Account; schedule: RetransmissionSchedule; trace?: Tracer },
  ) {
    this.platform = platform;
    this.name = name;
    this.link = link;
    this.#schedule = schedule;
    this.#trace = trace;
    this.#transactions = new Transactions(platform, link.socket);
    this.authenticator = new Authenticator(platform, this.#transactions, name, account);
    if (link.challenge) this.authenticator.accept(link.challenge);
    this.#keepAlive = new Timer(platform, () => this.#sendKeepAlive());
    this.#keepAlive.start(KEEP_ALIVE_INTERVAL);
    link.socket.onDatagram = (data, from) => {
      if (sameEndpoint(from, link.server)) this.#receive(data);
    };
    link.socket.onUnreachable = (peer, reason) => this.#transactions.fail(reason, peer);
    link.socket.onClose = (reason) => {
      this.#end(reason ?? closedError());
      this.#transactions.close(reason ?? closedError());
      if (reason) this.onLost(reason);
    };
  }

  send(message: Uint8Array): boolean {
    this.#idleIntervals = -1;
    return this.link.socket.send(message, this.link.server);
  }

  /** Gives the server's answer, be it a success or an error. */
  async request(
    method: number,
    attributes: Attributes,
    { signal, schedule = this.#schedule }: RequestOptions = {},
  ): Promise<StunMessage> {
    if (this.#ended) throw this.#ended;
    const request = { to: this.link.server, method, attributes, schedule, fingerprint: true };
    return this.authenticator.request({ ...request, trace: this.#trace }, signal);
  }

  /** Asks without credentials for our address as the server sees it. Undefined if the answer does not say. */
  async findMapped(): Promise<Endpoint | undefined> {
    const request = { to: this.link.server, method: Method.Binding, schedule: QUICK_SCHEDULE };
    return (await this.#transactions.request(request)).message.get(XorMappedAddress);
  }

  /** With `release`, first asks the server to delete the allocation that it may hold. */
  async close({ release }: { release: boolean }): Promise<void> {
    const linkIsUp = !this.#ended;
    this.#end(closedError());
    if (release && linkIsUp) {
      // The request would overtake the data that still waits.
      this.link.socket.scheduler?.flush();
      const deadline = new AbortController();
      const cancel = this.platform.setTimer(RELEASE_WAIT, () => deadline.abort());
      const refresh = {
        method: Method.Refresh,
        attributes: [Lifetime.of(0)],
        fingerprint: true,
        trace: this.#trace,
      };
      await this.authenticator
        .request({ ...refresh, to: this.link.server, schedule: RELEASE_SCHEDULE }, deadline.signal)
        .catch(ignore);
      cancel();
    }
    await this.link.socket.close();
  }

  #end(reason: Error): void {
    this.#ended ??= reason;
    this.#keepAlive.stop();
    this.#transactions.fail(reason);
  }

  #receive(data: Uint8Array): void {
    this.received++;
    if (isChannelData(data)) {
      const payload = channelPayload(data);
      if (payload) this.onChannelData(channelOf(data), payload);
      return;
    }
    const message = StunMessage.borrow(data);
    if (!message) return;
    if (message.class !== 'indication') {
      this.#transactions.receive(message, this.link.server);
    } else if (message.method === Method.Data) {
      const peer = message.get(XorPeerAddress);
      const payload = message.peek(Data);
      if (peer && payload) this.onData(payload, peer);
      else if (peer && saysUnreachable(message, peer)) {
        const reason = new IcefloeError(
          'unreachable',
          `${this.name} could not reach ${formatEndpoint(peer)}.`,
        );
        this.onUnreachable(peer, reason);
      }
    }
  }

  #sendKeepAlive(): void {
    if (++this.#idleIntervals >= IDLE_INTERVALS) {
      const transactionId = this.platform.randomBytes(TRANSACTION_ID_LENGTH);
      this.send(encodeMessage({ method: Method.Binding, class: 'indication', transactionId }));
      this.#idleIntervals = 0;
    }
    this.#keepAlive.start(KEEP_ALIVE_INTERVAL);
  }
}

/** RFC 8656 §11.6: Destination Unreachable of either family, but not IPv4's "fragmentation needed". */
function saysUnreachable(indication: StunMessage, peer: Endpoint): boolean {
  const { type, code } = indication.get(Icmp) ?? {};
  return familyOf(peer.address) === 4 ? type === 3 && code !== 4 : type === 1;
}

export function closedError(): IcefloeError {
  return new IcefloeError('closed', 'The allocation is closed.');
}
