// Keeps an allocation's way to its server, and moves the allocation when that way fails (RFC 8016).
import { isWildcard } from '../../net/address.ts';
import { Backoff } from '../../net/backoff.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import type { SendScheduler } from '../../net/send-scheduler.ts';
import { ignore } from '../../net/socket.ts';
import { Timer, withDeadline } from '../../net/timer.ts';
import type { AttributeValue } from '../../stun/attribute.ts';
import { MobilityTicket, Software } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import type { StunMessage } from '../../stun/message.ts';
import { refusedBy, requireUnderstood, ServerError } from '../../stun/server-error.ts';
import type { ServerTransport } from '../../stun/server-url.ts';
import { abortable } from '../../support/abort.ts';
import { deferred } from '../../support/deferred.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { PageUdp } from '../extensions.ts';
import { MOVE_TIME, SOFTWARE_NAME } from '../protocol.ts';
import { indication } from '../relayed-data.ts';
import { AddressWatch } from './address-watch.ts';
import { isFinalRefusal } from './renewal.ts';
import {
  type Attributes,
  closedError,
  QUICK_SCHEDULE,
  type RequestOptions,
  type TurnClient,
} from './turn-client.ts';

export interface MobileOptions {
  readonly transport: ServerTransport;
  readonly relayed: Endpoint;
  readonly mapped: Endpoint | undefined;
  /** From the response to the Allocate request. Without one, the allocation ends with its connection. */
  readonly ticket: Uint8Array | undefined;
  /** What every Refresh request carries. */
  readonly refreshAttributes: Attributes;
  /** Opens another socket to the server. */
  dial(signal: AbortSignal): Promise<TurnClient>;
}

const VERIFY_TIME = 3250;
/** A connection that has been asked, and has brought nothing for this long, may come from an address that we have lost. */
const REDIAL_AFTER = 1000;
const DIAL_TIME = 8000;
const FIRST_PAUSE = 250;
const LONGEST_PAUSE = 2000;
/** A load balancer may lead to other edges first. After so many in a row, ours is taken to be gone. */
const MAX_MISDIRECTIONS = 24;

/**
 * There is the connection that the URL names, and for a page perhaps a data channel. The allocation is on the data
 * channel while there is one, and the connection then stands by. A connection that breaks is dialled again. With
 * neither, data is dropped and requests wait, until the allocation has moved or the server has given it up.
 */
export class MobileClient {
  readonly platform: Platform;
  readonly name: string;
  onChannelData: TurnClient['onChannelData'] = ignore;
  onData: TurnClient['onData'] = ignore;
  onUnreachable: TurnClient['onUnreachable'] = ignore;
  /** The server has renewed the allocation. */
  onRefreshed: (response: StunMessage) => void = ignore;
  /** The allocation has left its connection, or has arrived on another. */
  onMoved: () => void = ignore;
  onLost: (reason: Error) => void = ignore;
  moves = 0;
  readonly #options: MobileOptions;
  readonly #lifetime = new AbortController();
  readonly #work = new PendingWork();
  readonly #pauses: Backoff;
  readonly #nextDial: Timer;
  readonly #deadline: Timer;
  readonly #watch: AddressWatch;
  #ticket: Uint8Array | undefined;
  #connection: TurnClient | undefined;
  #dataChannel: TurnClient | undefined;
  /** A data channel to which a move has been asked for. The server may have made it. */
  #nextChannel: TurnClient | undefined;
  /** Resolves when there is a way again, or when there never will be. */
  #wayBack = deferred<void>();
  #dialing: Promise<void> | undefined;
  /** Ends the dial that is under way. The next one follows at once. */
  #thisDial = new AbortController();
  /** Answers to our dialling. Another edge's counts too, since it shows that the outcome will soon be known. */
  #answers = 0;
  #connectedAt = Number.NEGATIVE_INFINITY;

  constructor(connection: TurnClient, options: MobileOptions) {
    const { platform, name } = connection;
    this.platform = platform;
    this.name = name;
    this.#options = options;
    this.#ticket = options.ticket;
    this.#connection = this.#listenTo(connection);
    this.#pauses = new Backoff(platform, FIRST_PAUSE, LONGEST_PAUSE);
    this.#nextDial = new Timer(platform, () => void this.#redial());
    this.#deadline = new Timer(platform, () =>
      this.onLost(new IcefloeError('timeout', `It could not be reached again in ${inSeconds(MOVE_TIME)}.`)),
    );
    this.#watch = new AddressWatch(
      this,
      () => (this.#dataChannel ? undefined : this.#connection),
      options.mapped,
    );
    if (this.#ticket) this.#watch.start();
  }

  get transport(): ServerTransport {
    return this.#dataChannel ? 'udp' : this.#options.transport;
  }

  get isOnDataChannel(): boolean {
    return this.#dataChannel !== undefined;
  }

  /** There is a connection, which may carry the allocation or stand by. */
  get isConnected(): boolean {
    return this.#connection !== undefined;
  }

  /** There is no way to the server. */
  get isAway(): boolean {
    return this.#current === undefined;
  }

  /** The way to the server has failed, and the allocation may yet move. */
  get isMoving(): boolean {
    return !this.#dataChannel && (!this.#connection || this.#dialing !== undefined);
  }

  get scheduler(): SendScheduler | undefined {
    return this.#current?.link.socket.scheduler;
  }

  send(message: Uint8Array): boolean {
    this.#watch.hasSent = true;
    return this.#current?.send(message) ?? false;
  }

  /** Gives only a success, and follows the allocation if that moves meanwhile. `what` names the request in the error. */
  async requestOrThrow(
    what: string,
    method: number,
    attributes: Attributes,
    options: RequestOptions = {},
  ): Promise<StunMessage> {
    for (let hasMoved = false; ; ) {
      this.#lifetime.signal.throwIfAborted();
      const client = this.#current;
      if (!client) {
        await abortable(this.#wayBack.promise, options.signal);
        continue;
      }
      try {
        return successOf(client, what, await client.request(method, attributes, options));
      } catch (error) {
        if (client !== this.#current && !options.signal?.aborted) continue;
        if (!(error instanceof ServerError) || error.status !== 437) throw error;
        // A NAT may have given our socket another port.
        if (this.#ticket && !hasMoved) await this.#moveInPlace(client);
        else this.onLost(error);
        if (!this.#ticket || hasMoved) throw error;
        hasMoved = true;
      }
    }
  }

  async refresh(more?: AttributeValue, options?: RequestOptions): Promise<StunMessage> {
    const attributes = [...this.#options.refreshAttributes, more];
    return this.#refreshed(await this.requestOrThrow('a refresh', Method.Refresh, attributes, options));
  }

  /** Asks the server now whether it still holds the allocation. A refusal ends it, and silence does not. */
  async verify(signal?: AbortSignal, more?: AttributeValue): Promise<boolean> {
    if (this.#connection && this.#isStranded(this.#connection)) {
      if (!this.#ticket) return false;
      this.#drop(this.#connection);
    }
    const [client, answers] = [this.#current, this.#answers];
    const received = client?.received;
    const suspicion = new Timer(this.platform, () => {
      if (client === this.#connection && client?.received === received) void this.#redial();
    });
    if (this.#ticket && client?.link.socket.reliable) suspicion.start(REDIAL_AFTER);
    try {
      return await withDeadline(
        { clock: this.platform, delay: VERIFY_TIME, signal },
        closedError,
        async (signal) => {
          if (!client) await abortable(this.#redial(), signal);
          else await this.refresh(more, { signal, schedule: QUICK_SCHEDULE });
          return this.#current !== undefined;
        },
      );
    } catch (error) {
      if (isFinalRefusal(error)) this.onLost(error);
      // On a busy line the answer may be stuck behind data, which is as good a sign.
      return !this.#lifetime.signal.aborted && (client?.received !== received || this.#answers > answers);
    } finally {
      suspicion.stop();
    }
  }

  /** For when the network has just been seen to work, so that a dial from before may hang. False if it is not moving. */
  async hurryMove(signal: AbortSignal): Promise<boolean> {
    if (!this.isMoving) return false;
    this.#thisDial.abort();
    return this.verify(signal);
  }

  /** Moves the allocation to a page's data channel. It returns when that fails, or with `leaveDataChannel`. */
  async useDataChannel(client: TurnClient, signal: AbortSignal): Promise<void> {
    // Two moves at once could reach the server in either order.
    while (this.#dialing) await abortable(this.#dialing, signal);
    this.#nextChannel = client;
    await this.#move(this.#listenTo(client), { signal, schedule: QUICK_SCHEDULE });
    signal.throwIfAborted();
    [this.#dataChannel, this.#nextChannel] = [client, undefined];
    this.#arrive();
  }

  /** Also for a move whose answer has not come, since the server may have made it. */
  leaveDataChannel(client: TurnClient): void {
    const wasInUse = client === this.#dataChannel;
    if (wasInUse) this.#dataChannel = undefined;
    if (client === this.#nextChannel) this.#nextChannel = undefined;
    this.#work.add(client.close({ release: false }));
    if (this.#lifetime.signal.aborted) return;
    if (!this.#connection) return void (wasInUse && this.#depart());
    if (wasInUse) this.#arrive();
    void this.verify(undefined, PageUdp.of(['stop']));
  }

  /** With `release`, first asks the server to delete the allocation. */
  close({ release }: { release: boolean }): Promise<void> {
    const [current, connection] = [this.#current, this.#connection];
    this.#lifetime.abort(closedError());
    this.#thisDial.abort();
    for (const timer of [this.#nextDial, this.#deadline, this.#watch]) timer.stop();
    this.#wayBack.resolve();
    const closing = current?.close({ release }).then(() => connection?.close({ release: false }));
    if (closing) this.#work.add(closing);
    return this.#work.settled();
  }

  get #current(): TurnClient | undefined {
    return this.#dataChannel ?? this.#connection;
  }

  #listenTo(client: TurnClient): TurnClient {
    client.onChannelData = (number, payload) => this.onChannelData(number, payload);
    client.onData = (payload, peer) => this.onData(payload, peer);
    client.onUnreachable = (peer, reason) => this.onUnreachable(peer, reason);
    client.onLost = (reason) => {
      if (!this.#ticket) this.onLost(reason);
      else if (client === this.#connection) this.#drop(client);
    };
    return client;
  }

  /** A connection from an address that the machine has lost gives no error, only silence. */
  #isStranded({ link }: TurnClient): boolean {
    const { address } = link.socket.local;
    const addresses = isWildcard(address) ? [] : this.platform.localAddresses();
    return addresses.length > 0 && !addresses.some((local) => local.address === address);
  }

  #drop(connection: TurnClient): void {
    if (this.#lifetime.signal.aborted) return;
    this.#connection = undefined;
    this.#work.add(connection.close({ release: false }));
    if (!this.#dataChannel) this.#depart();
    // A server that drops every new connection at once is not dialled without a pause.
    const wasSteady = this.platform.now() - this.#connectedAt > LONGEST_PAUSE;
    if (wasSteady) this.#pauses.reset();
    if (!this.#dialing) this.#nextDial.start(wasSteady ? 0 : this.#pauses.next());
  }

  #depart(): void {
    this.#wayBack = deferred();
    this.#deadline.start(MOVE_TIME);
    this.onMoved();
  }

  #arrive(): void {
    this.#deadline.stop();
    this.#wayBack.resolve();
    this.moves++;
    this.onMoved();
  }

  /** Never rejects. */
  #redial(): Promise<void> {
    if (this.#dialing) return this.#dialing;
    this.#nextDial.stop();
    const dialing = this.#dialUntilAnswered()
      .catch((error: unknown) => {
        const isElsewhere = error instanceof ServerError && error.status === 421;
        if (error instanceof ServerError && error.status < 500 && !(isElsewhere && this.#dataChannel))
          this.onLost(error);
      })
      .then(() => {
        this.#dialing = undefined;
        if (!this.#connection && !this.#lifetime.signal.aborted) this.#nextDial.start(this.#pauses.next());
      });
    this.#dialing = dialing;
    this.#work.add(dialing);
    return dialing;
  }

  async #dialUntilAnswered(): Promise<void> {
    for (let tries = 1; !this.#lifetime.signal.aborted; tries++) {
      this.#thisDial = new AbortController();
      const deadline = { clock: this.platform, delay: DIAL_TIME, signal: this.#thisDial.signal };
      try {
        return await withDeadline(deadline, closedError, (signal) => this.#dial(signal));
      } catch (error) {
        if (deadline.signal.aborted) continue;
        if (!(error instanceof ServerError) || error.status !== 421 || tries >= MAX_MISDIRECTIONS)
          throw error;
        this.#answers++;
      }
    }
  }

  async #dial(signal: AbortSignal): Promise<void> {
    const [old, received] = [this.#connection, this.#connection?.received];
    const client = this.#listenTo(await this.#options.dial(signal));
    try {
      // Once the move has been asked for, nobody could tell whether the old connection still has the allocation.
      if (old && old === this.#connection && old.received === received) this.#drop(old);
      if (this.#connection) return;
      const dataChannel = this.#dataChannel ?? this.#nextChannel;
      await this.#move(client, { signal, schedule: QUICK_SCHEDULE }, dataChannel && PageUdp.of(['standby']));
      signal.throwIfAborted();
      this.#connection = client;
      this.#connectedAt = this.platform.now();
      if (this.#dataChannel) return;
      this.#arrive();
      if (dataChannel && !this.#nextChannel) void this.verify(undefined, PageUdp.of(['stop']));
    } finally {
      if (client !== this.#connection) this.#work.add(client.close({ release: false }));
    }
  }

  async #moveInPlace(client: TurnClient): Promise<void> {
    try {
      await this.#move(client, { schedule: QUICK_SCHEDULE });
      this.#arrive();
    } catch (error) {
      // A 400 says that another request of ours has moved it here already.
      if (error instanceof ServerError && error.status === 400) return;
      if (error instanceof ServerError) this.onLost(error);
      throw error;
    }
  }

  async #move(client: TurnClient, options: RequestOptions, more?: AttributeValue): Promise<void> {
    const attributes = [
      ...this.#options.refreshAttributes,
      this.#ticket && MobilityTicket.of(this.#ticket),
      more,
    ];
    const response = this.#refreshed(
      successOf(client, 'a move', await client.request(Method.Refresh, attributes, options)),
    );
    // RFC 8016 §3.2.2: a server may go on sending the old way until a Send indication comes the new way. Ours does not.
    if (response.get(Software) !== SOFTWARE_NAME)
      client.send(indication(this.platform, Method.Send, this.#options.relayed, new Uint8Array()));
  }

  #refreshed(response: StunMessage): StunMessage {
    this.#ticket &&= response.get(MobilityTicket) ?? this.#ticket;
    this.onRefreshed(response);
    return response;
  }
}

function successOf({ name }: TurnClient, what: string, response: StunMessage): StunMessage {
  if (response.class === 'success') return requireUnderstood(name, response);
  throw refusedBy(name, what, response);
}
