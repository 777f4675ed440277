// All that one peer has on top of the reliable transport: its channels, requests and streams.
import type { Clock } from '../../net/clock.ts';
import { type Pipe, Transport } from '../../reliable/transport.ts';
import { IcefloeError, invalidArgument, toError } from '../../support/error.ts';
import { ChannelSet, type NamedChannel } from './channel.ts';
import { DEFAULT_HELLO, decodeHello, HELLO_TOKEN, type Hello, HelloParts, RELIABLE_TOKEN } from './hello.ts';
import type { ChannelHub, HubMember } from './hub.ts';
import { Inbox } from './inbox.ts';
import { Incoming, type IncomingOwner } from './incoming.ts';
import { MAX_HELD_STREAMS, MAX_KEPT_STREAMS, MAX_VALUE_SIZE } from './limits.ts';
import { Outbox } from './outbox.ts';
import { Kind, type ReceivedRecord } from './records.ts';
import { Requests } from './requests.ts';
import { type PeerStream, Streams } from './streams.ts';
import { decodeValue, encodeValue, tooLargeError } from './values.ts';

export interface PeerChannelsOptions<Peer extends object> {
  readonly id: string;
  /** What listeners and handlers are given. */
  readonly peer: Peer;
  readonly hub: ChannelHub<Peer>;
  readonly clock: Clock;
  readonly pipe: Pipe;
  readonly side: 0 | 1;
  /** `hello` has come. Called from inside the transport. */
  onHello(): void;
  hasStreamListener(): boolean;
  onStream(stream: PeerStream): void;
  /** The peer must be closed: it has broken the protocol, or is too slow. */
  onFault(reason: IcefloeError): void;
}

/** It never runs the application's code from inside the transport. What arrives is delivered a step later. */
export class PeerChannels<Peer extends object> implements HubMember {
  readonly transport: Transport;
  readonly channels: ChannelSet<Peer>;
  readonly inbox: Inbox;
  /** Undefined until the handshake has told. */
  supported: boolean | undefined;
  /** Undefined until it has come, or is known not to. */
  hello: Hello | undefined;
  readonly #options: PeerChannelsOptions<Peer>;
  readonly #outbox: Outbox;
  readonly #requests: Requests;
  readonly #streams: Streams;
  readonly #incoming: Incoming;
  readonly #helloParts = new HelloParts();
  #deliveries: (() => void)[] = [];
  /** Those that the application has not been given yet. */
  readonly #heldStreams: PeerStream[] = [];
  #phase: 'opening' | 'announcing' | 'open' = 'opening';
  /** What is thrown at whoever uses the peer, from the moment that it begins to close. */
  #closed: IcefloeError | undefined;

  constructor(options: PeerChannelsOptions<Peer>) {
    const { id, peer, hub, clock, pipe, side } = options;
    this.#options = options;
    this.transport = new Transport({
      clock,
      pipe,
      side,
      onStream: (...ends) => this.#incoming.accept(...ends),
    });
    this.#outbox = new Outbox(clock, id, this.transport.streams, options.onFault);
    this.#streams = new Streams(id, this.transport.streams);
    this.channels = new ChannelSet({
      only: this,
      everyone: () => [this],
      find: (other) => {
        if (other === peer) return this;
        throw invalidArgument('A peer\'s channel only sends to that peer. Remove the "to" option.');
      },
      release: (name) => this.release(name),
    });
    this.inbox = new Inbox({
      hasListener: (name) => this.#views(name).some(({ isListening }) => isListening),
      emit: (name, record) => {
        const decoded = this.#decode(record);
        if (decoded) for (const view of this.#views(name)) view.announce('message', decoded.value, peer);
      },
    });
    this.#requests = new Requests({
      id,
      clock,
      outbox: this.#outbox,
      encode: (name, value) => {
        const encoded = encodeValue(value, MAX_VALUE_SIZE);
        this.#checkLimits(name, encoded.size);
        return encoded;
      },
      decode: (record) => this.#decode(record),
      handlerOf: (name) => {
        const handler = this.#views(name).find((view) => view.handler)?.handler;
        return handler && ((value) => handler(value, peer));
      },
      onHandlerFailure: (name, error) => {
        for (const view of this.#views(name)) view.announce('error', error, peer);
      },
    });
    this.#incoming = new Incoming({
      maxValueSize: hub.maxValueSize,
      onHello: (record) => this.#takeHello(record),
      onRecord: (name, record) => this.#receiveRecord(name, record),
      onStream: (...stream) => this.#receiveStream(...stream),
    });
  }

  /** For our `ice-options`. */
  get tokens(): string[] {
    return this.#options.hub.hello ? [RELIABLE_TOKEN, HELLO_TOKEN] : [RELIABLE_TOKEN];
  }

  /** Something has arrived that the application has not seen. */
  get hasUnread(): boolean {
    return (
      this.inbox.size + this.#deliveries.length + this.#heldStreams.length > 0 ||
      this.#incoming.hasPausedChannels
    );
  }

  get hasUndeliveredValues(): boolean {
    return this.#outbox.backlog > 0;
  }

  /** Something that was sent has not arrived, and still may. */
  get isDelivering(): boolean {
    return this.hasUndeliveredValues || this.#streams.isDelivering || this.transport.streams.owesConfirmation;
  }

  get progress(): number {
    return this.transport.streams.progress;
  }

  /** The streams, unless the peer has none. */
  get streams(): Streams {
    this.#requireOpen();
    return this.#streams;
  }

  /** Takes the peer's `ice-options`, of which only the first count. Gives our hello, if it is to be sent now. */
  meet(tokens: readonly string[]): Uint8Array | undefined {
    if (this.supported !== undefined) return undefined;
    this.supported = tokens.includes(RELIABLE_TOKEN);
    if (!this.supported || !tokens.includes(HELLO_TOKEN)) this.hello = DEFAULT_HELLO;
    const hello = this.supported ? this.#options.hub.hello : undefined;
    // Signaling brings it sooner, and the transport brings it for certain.
    if (hello) this.#outbox.write(undefined, hello);
    return hello;
  }

  receiveHelloPart(index: number, part: Uint8Array): void {
    this.#guard(() => {
      const record = this.hello ? undefined : this.#helloParts.add(index, part);
      if (record) this.#takeHello(record);
    });
  }

  /** `packet` is on loan. */
  receivePacket(packet: Uint8Array): void {
    if (this.supported) this.#guard(() => this.transport.receive(packet));
  }

  /** The peer is being announced. What has come so far is delivered after that. */
  start(): void {
    this.#phase = 'announcing';
    this.#options.hub.add(this.#options.peer, this);
    queueMicrotask(() => {
      this.#phase = 'open';
      this.#deliver();
    });
    this.#guard(() => this.#incoming.resume());
  }

  setConnected(connected: boolean): void {
    this.#outbox.setConnected(connected);
  }

  check(name: string, size: number): void {
    if (this.supported && !this.#closed) this.#checkLimits(name, size);
  }

  send(name: string, record: Uint8Array, isBroadcast: boolean): boolean | Promise<boolean> {
    if (!this.supported || this.#closed) return false;
    this.#outbox.write(name, record);
    return this.#outbox.room(name, isBroadcast);
  }

  request(name: string, value: unknown, signal: AbortSignal | undefined): Promise<unknown> {
    this.#requireOpen();
    return this.#requests.ask(name, value, signal);
  }

  release(name: string): void {
    this.inbox.release(name);
    this.#requests.release(name);
  }

  releaseStreams(): void {
    while (this.#releaseStream());
  }

  /** We have begun to close, so nothing more is taken from either side. True if it is too early to say goodbye. */
  beginClosing(): boolean {
    this.#closed ??= this.#closedError();
    this.#streams.takeNoMore(this.#closed);
    this.#requests.close(this.#closed);
    return this.#phase !== 'opening' && (this.isDelivering || this.#streams.hasOpenWriter);
  }

  close(reason: IcefloeError | undefined): void {
    const error = this.#closedError(reason);
    this.#closed = error;
    this.#outbox.close();
    this.#streams.close(error);
    this.transport.close();
    // Behind the deliveries that are under way, among which a response may be.
    queueMicrotask(() => {
      this.#requests.close(error);
      this.#options.hub.remove(this);
    });
  }

  /** The peer's own channel first, and then the room's. */
  #views(name: string): NamedChannel<Peer>[] {
    return [this.channels.get(name), this.#options.hub.channels.get(name)].filter(
      (view) => view !== undefined,
    );
  }

  #checkLimits(name: string, size: number): void {
    const { maxValueSize } = this.hello ?? DEFAULT_HELLO;
    if (size > maxValueSize)
      throw tooLargeError('value', maxValueSize, `the maxValueSize of the peer ${this.#options.id}`);
    this.#outbox.requireLane(name);
  }

  #requireOpen(): void {
    if (this.#closed) throw this.#closed;
    if (this.supported) return;
    const message = `The peer ${this.#options.id} uses an older version of icefloe that does not support channels or streams.`;
    throw new IcefloeError('unsupported', message);
  }

  #closedError(cause?: IcefloeError): IcefloeError {
    return new IcefloeError(
      'closed',
      `The connection to the peer ${this.#options.id} is closed. ${cause?.message ?? ''}`.trim(),
      { cause },
    );
  }

  #takeHello(record: ReceivedRecord): void {
    if (this.hello) return;
    this.hello = decodeHello(record);
    this.#options.onHello();
  }

  #receiveRecord(name: string, record: ReceivedRecord): void {
    // Before the peer is announced we have asked nothing, so a failure is of no use.
    if (this.#closed || this.#options.hub.isClosed || this.#phase === 'opening') return;
    this.#deliverSoon(() => {
      if (record.kind === Kind.value) this.inbox.deliver(name, record);
      else if (record.kind !== Kind.request) this.#requests.receiveAnswer(record);
      else if (!this.#closed) this.#requests.receiveRequest(name, record);
    });
  }

  #receiveStream(...[header, receiver, sender]: Parameters<IncomingOwner['onStream']>): void {
    // Until the peer is announced, the application has had no chance to listen.
    const limit =
      this.#phase !== 'open' || this.#options.hasStreamListener() ? MAX_KEPT_STREAMS : MAX_HELD_STREAMS;
    const stream = this.#streams.accept(
      header,
      receiver,
      sender,
      !this.#closed && this.#heldStreams.length < limit,
    );
    if (!stream) return;
    this.#heldStreams.push(stream);
    this.#deliverSoon(() => this.#releaseStream());
  }

  #releaseStream(): boolean {
    const stream = this.#options.hasStreamListener() && this.#heldStreams.shift();
    if (stream) this.#options.onStream(stream);
    return Boolean(stream);
  }

  #deliverSoon(delivery: () => void): void {
    if (this.#deliveries.push(delivery) === 1 && this.#phase === 'open')
      queueMicrotask(() => this.#deliver());
  }

  #deliver(): void {
    // A violation empties the list, so nothing behind it is delivered.
    for (let i = 0; i < this.#deliveries.length; i++) this.#deliveries[i]?.();
    this.#deliveries = [];
  }

  #decode({ format, body }: ReceivedRecord): { value: unknown } | undefined {
    const decoded = this.#guard(() => ({ value: decodeValue(format, body) }));
    if (decoded) return decoded;
    this.#deliveries = [];
    this.inbox.clear();
    return undefined;
  }

  #guard<Result>(read: () => Result): Result | undefined {
    try {
      return read();
    } catch (cause) {
      const message = `The peer ${this.#options.id} violated the protocol. ${toError(cause).message}`;
      this.#options.onFault(new IcefloeError('protocol-violation', message, { cause }));
      return undefined;
    }
  }
}
