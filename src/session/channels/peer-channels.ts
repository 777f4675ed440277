// All that one peer has on top of the reliable transport: its channels, requests and streams.
import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import { Transport } from '../../reliable/transport.ts';
import { IcefloeError, invalidArgument, toError } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import type { Tally } from '../peer/control-messages.ts';
import type { ChannelEvents } from '../peer/peer.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { type Addressee, ChannelSet, type NamedChannel } from './channel.ts';
import { DEFAULT_HELLO, decodeHello, type Hello, HelloParts, splitHello, Token } from './hello.ts';
import { Inbox } from './inbox.ts';
import { Incoming } from './incoming.ts';
import { MAX_HELD_STREAMS, MAX_KEPT_STREAMS, MAX_VALUE_SIZE } from './limits.ts';
import { Outbox } from './outbox.ts';
import { Kind, type ReceivedRecord } from './records.ts';
import { Requests } from './requests.ts';
import { type PeerStream, Streams } from './streams.ts';
import { decodeValue, type EncodedValue, encodeValue, tooLargeError } from './values.ts';

type Events = ChannelEvents<unknown>;

/** It never runs the application's code from inside the transport. What arrives is delivered a step later. */
export class PeerChannels implements Addressee {
  readonly transport: Transport;
  /** The channels that are narrowed to this peer. */
  readonly views: ChannelSet;
  readonly inbox: Inbox;
  readonly outbox: Outbox;
  readonly streams: Streams;
  readonly requests: Requests;
  /** Undefined until it has come, or is known not to. */
  hello: Hello | undefined;
  readonly #link: PeerLink;
  readonly #incoming: Incoming;
  readonly #helloParts = new HelloParts();
  /** Those that the application has not been given yet. */
  readonly #heldStreams: PeerStream[] = [];
  /** The peer's `ice-options`. Undefined until the handshake has told. */
  #peerTokens: readonly string[] | undefined;
  #unsentHello: Uint8Array[] = [];
  #deliveries: (() => void)[] = [];
  #isAnnounced = false;
  readonly #counts = { sent: 0, taken: 0 };
  /** Set once the peer takes no more data. A released peer gives no tally. */
  #peerEnd: { readonly tally: Tally | undefined } | undefined;

  constructor(link: PeerLink, side: 0 | 1) {
    const { platform, hub } = link.context;
    this.#link = link;
    this.transport = new Transport({
      clock: platform,
      pipe: link.pipe,
      side,
      onStream: (...ends) => this.#incoming.accept(...ends),
      onProbeTimeout: () => this.outbox.watchStall(),
    });
    this.views = new ChannelSet({
      only: this,
      everyone: () => [this],
      find: (other) => {
        if (other === link.peer) return this;
        throw invalidArgument('A peer\'s channel only sends to that peer. Remove the "to" option.');
      },
      release: (name) => {
        this.release(name);
        hub.tellDropped();
      },
    });
    this.inbox = new Inbox(link);
    this.outbox = new Outbox(link);
    this.requests = new Requests(link);
    this.streams = new Streams(link.id, this.transport.streams);
    this.#incoming = new Incoming(this, hub.maxValueSize);
  }

  /** For our `ice-options`. */
  get tokens(): string[] {
    return Object.values(Token).filter((token) => token !== Token.hello || this.#link.context.hub.hello);
  }

  get isSupported(): boolean {
    return this.peerKnows(Token.reliable);
  }

  /** What is written may still arrive. */
  get isSending(): boolean {
    return this.#link.state.kind !== 'closed' && !this.#peerEnd;
  }

  get setsPace(): boolean {
    return this.#link.state.kind === 'open' && this.isSupported;
  }

  /** Something has arrived that the application has not seen. */
  get hasUnread(): boolean {
    const count = this.inbox.size + this.#deliveries.length + this.#heldStreams.length;
    return count > 0 || this.#incoming.hasPausedChannels;
  }

  /** Something that was sent has not arrived, and still may. */
  get isDelivering(): boolean {
    const hasData = this.outbox.backlog > 0 || this.streams.isDelivering;
    return (hasData && !this.#peerEnd?.tally) || this.transport.streams.owesConfirmation;
  }

  /** The peer's tally has values that have not come. */
  get awaitsValues(): boolean {
    const theirs = this.#peerEnd?.tally;
    return !this.#link.isClosing && theirs !== undefined && theirs.sent !== this.#counts.taken >>> 0;
  }

  /** Undefined for a peer that would not understand it. */
  get tally(): Tally | undefined {
    return this.peerKnows(Token.tally) ? this.#counts : undefined;
  }

  /** Throws unless the peer takes requests and streams. */
  requireOpen(): this {
    if (this.#link.isClosing) throw this.#closedError();
    if (this.isSupported) return this;
    const message = `The peer ${this.#link.id} uses an older version of icefloe that does not support channels or streams.`;
    throw new IcefloeError('unsupported', message);
  }

  peerKnows(token: string): boolean {
    return this.#peerTokens?.includes(token) ?? false;
  }

  /** Takes the peer's `ice-options`, of which only the first count. */
  meet(tokens: readonly string[]): void {
    if (this.#peerTokens) return;
    this.#peerTokens = tokens;
    if (!this.isSupported || !this.peerKnows(Token.hello)) this.hello = DEFAULT_HELLO;
    // Signaling brings it sooner, and the transport brings it for certain.
    const { hello } = this.#link.context.hub;
    if (!hello || !this.isSupported) return;
    this.#unsentHello = splitHello(hello);
    this.outbox.write(undefined, hello);
  }

  /** Part of the link's update. The hello goes only here, behind the answer without which it cannot be read. */
  update(): void {
    for (const [index, part] of this.#unsentHello.splice(0).entries())
      this.#link.control.send({ type: 'hello', index, part });
    this.outbox.releaseSenders();
    if (this.setsPace) this.#link.context.hub.notePace();
  }

  receiveHelloPart(index: number, part: Uint8Array): void {
    this.#guard(() => {
      const record = this.hello ? undefined : this.#helloParts.add(index, part);
      if (record) this.receiveHello(record);
    });
  }

  /** `packet` is on loan. */
  receivePacket(packet: Uint8Array): void {
    if (this.isSupported) this.#guard(() => this.transport.receive(packet));
  }

  /** The peer has begun to close, or has said goodbye. */
  receiveTally(tally: Tally | undefined): void {
    if (tally && !this.#peerEnd) this.transport.stopSendingData();
    this.#peerEnd ??= { tally };
  }

  /** This and the next two are called from inside the transport. */
  receiveHello(record: ReceivedRecord): void {
    this.hello ??= decodeHello(record);
    this.#link.markDirty();
  }

  receiveRecord(name: string, record: ReceivedRecord): void {
    // Before the peer is announced we have asked nothing, so a failure is of no use.
    if (!this.#link.isOpen || this.#link.context.hub.isClosed) return;
    const { kind } = record;
    if (kind === Kind.value) this.#counts.taken++;
    this.#deliverSoon(() => {
      if (kind === Kind.value) this.inbox.deliver(name, record);
      else if (kind === Kind.request || kind === Kind.cancel) this.requests.receive(name, record);
      else this.requests.receiveAnswer(record);
    });
  }

  receiveStream(header: [string, unknown], receiver: ReceiveStream, sender: SendStream | undefined): void {
    // Until the peer is announced, the application has had no chance to listen.
    const limit =
      !this.#isAnnounced || this.#link.hasListener('stream') ? MAX_KEPT_STREAMS : MAX_HELD_STREAMS;
    const isWanted = !this.#link.isClosing && this.#heldStreams.length < limit;
    const stream = this.streams.accept(header, receiver, sender, isWanted);
    if (!stream) return;
    this.#heldStreams.push(stream);
    this.#deliverSoon(() => this.releaseStreams(1));
  }

  /** The peer is being announced. What has come so far is delivered after that. */
  start(): void {
    this.#link.context.hub.add(this.#link);
    queueMicrotask(() => {
      this.#isAnnounced = true;
      this.#deliver();
    });
    this.#guard(() => this.#incoming.resume());
  }

  check(name: string, size: number): void {
    if (this.isSupported && !this.#link.isClosing) this.#checkLimits(name, size);
  }

  /** Throws if the value cannot go to the peer on that channel. */
  encode(name: string, value: unknown): EncodedValue {
    const encoded = encodeValue(value, MAX_VALUE_SIZE);
    this.#checkLimits(name, encoded.size);
    return encoded;
  }

  /** Undefined if the peer has been closed for this record, in which case nothing behind it is delivered. */
  decode({ format, body }: ReceivedRecord): { value: unknown } | undefined {
    const decoded = this.#guard(() => ({ value: decodeValue(format, body) }));
    if (decoded) return decoded;
    this.#deliveries = [];
    this.inbox.clear();
    return undefined;
  }

  send(name: string, record: Uint8Array, isBroadcast: boolean): boolean | Promise<boolean> {
    if (!this.isSupported || this.#link.isClosing) return false;
    this.#counts.sent++;
    // Not always at once, or a loop that sends until the peer has closed would never let that happen.
    if (this.#peerEnd && this.#counts.sent % 64 === 0)
      return new Promise((resolve) => this.#link.context.platform.setTimer(1, () => resolve(false)));
    this.outbox.writeOrClose(name, record);
    return this.outbox.room(name, isBroadcast ? 'broadcast' : 'send');
  }

  /** The peer's own channel first, and then the room's. */
  viewsOf(name: string): NamedChannel[] {
    const views = [this.views.get(name), this.#link.context.hub.channels.get(name)];
    return views.filter((view) => view !== undefined);
  }

  handlerOf(name: string): NamedChannel['handler'] {
    return this.viewsOf(name).find((view) => view.handler)?.handler;
  }

  isHeard(name: string, event: keyof Events): boolean {
    return this.viewsOf(name).some((view) => view.hasListener(event));
  }

  announce<Event extends keyof Events>(name: string, event: Event, ...args: Events[Event]): void {
    for (const view of this.viewsOf(name)) view.emit(event, ...args);
  }

  release(name: string): void {
    this.inbox.release(name);
    this.requests.release(name);
  }

  releaseStreams(most = MAX_KEPT_STREAMS): void {
    for (let count = 0; count < most && this.#link.hasListener('stream'); count++) {
      const stream = this.#heldStreams.shift();
      if (!stream) return;
      this.#link.emit('stream', stream);
    }
  }

  /** We take nothing more. Data that is not acknowledged does not look delivered, and the peer is told to stop. */
  beginClosing(): void {
    const [error, { tally }] = [this.#closedError(), this];
    this.streams.takeNoMore(error);
    queueMicrotask(() => this.requests.close(error));
    if (!tally) return;
    this.transport.refuseData = oncePerStep(() =>
      this.#link.control.send({ type: 'closing', tally }, { onPathsOnly: true }),
    );
  }

  /** The reason for a close that has no other. Whoever closes has chosen not to hear what is still on its way. */
  findLoss(isOurClose: boolean): IcefloeError | undefined {
    const { id } = this.#link;
    const theirs = this.#peerEnd?.tally;
    const lost = (what: string): IcefloeError =>
      new IcefloeError('undelivered', `The connection to the peer ${id} has closed, and ${what}.`);
    const hasUntaken = theirs ? theirs.taken !== this.#counts.sent >>> 0 : this.outbox.hasUndelivered;
    if (hasUntaken || this.streams.isDelivering) return lost('the last messages may not have reached it');
    if (isOurClose || !(theirs ? this.awaitsValues : this.#incoming.isMidValue)) return undefined;
    return lost('its last messages have not arrived');
  }

  /** With `lastChance`, what has been written is sent once more if it can be. */
  close(lastChance: boolean): void {
    const error = this.#closedError();
    if (lastChance) this.transport.flushOutOfTurn();
    this.outbox.close();
    this.streams.close(error);
    this.transport.close();
    // Behind the deliveries that are under way, among which a response may be.
    queueMicrotask(() => {
      this.requests.close(error);
      this.#link.context.hub.remove(this);
    });
  }

  #checkLimits(name: string, size: number): void {
    const { maxValueSize } = this.hello ?? DEFAULT_HELLO;
    if (size > maxValueSize)
      throw tooLargeError('value', maxValueSize, `the maxValueSize of the peer ${this.#link.id}`);
    this.outbox.requireQueue(name);
  }

  #closedError(): IcefloeError {
    const { id, state } = this.#link;
    const cause = state.kind === 'closed' ? state.reason : undefined;
    const message = `The connection to the peer ${id} is closed. ${cause?.message ?? ''}`;
    return new IcefloeError('closed', message.trim(), { cause });
  }

  #deliverSoon(delivery: () => void): void {
    if (this.#deliveries.push(delivery) === 1 && this.#isAnnounced) queueMicrotask(() => this.#deliver());
  }

  #deliver(): void {
    for (let i = 0; i < this.#deliveries.length; i++) this.#deliveries[i]?.();
    this.#deliveries = [];
  }

  #guard<Result>(read: () => Result): Result | undefined {
    try {
      return read();
    } catch (cause) {
      const message = `The peer ${this.#link.id} violated the protocol. ${toError(cause).message}`;
      this.#link.closeNow(new IcefloeError('protocol-violation', message, { cause }));
      return undefined;
    }
  }
}
