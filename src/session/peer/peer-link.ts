// The connection to one peer, which an application sees as a `Peer`.
import type { CandidatePair, Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import { decodeOffer, encodeOffer } from '../../offer/compact.ts';
import { onAbort } from '../../support/abort.ts';
import { type Bytes, copy } from '../../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { IcefloeError, invalidArgument, requireKnownOptions, toError } from '../../support/error.ts';
import { splitHello } from '../channels/hello.ts';
import { PeerChannels } from '../channels/peer-channels.ts';
import { type SendStreamOptions, type StreamOptions, sendStream } from '../channels/stream-source.ts';
import type { PeerStream } from '../channels/streams.ts';
import type { Path, PathName } from '../paths/path.ts';
import { PathSelector } from '../paths/path-selector.ts';
import type { LinkRecovery } from '../recovery/link-recovery.ts';
import type { LinkPhase, LinkSubject } from '../recovery/subjects.ts';
import { laneOf, MAX_MESSAGE_SIZE } from '../sealing/sealed-channel.ts';
import { ControlChannel, type InitiatorParameters, type ReceivedOffer } from './control-channel.ts';
import { Drain } from './drain.ts';
import { goodbyeCause, goodbyeReason } from './goodbye.ts';
import { Linger, undeliveredError } from './linger.ts';
import type { LinkEnd, PeerLinkOptions } from './link-options.ts';
import type { Channel, CloseOptions, Peer, PeerEvents, PeerState } from './peer.ts';
import { SealedPipe } from './sealed-pipe.ts';

/** A peer: its paths, the sealing over them, and the channels over that. What to do when they fail is for recovery to say. */
export class PeerLink extends Emitter<PeerEvents> implements Peer, LinkSubject {
  readonly id: string;
  readonly identity: string | undefined;
  readonly maxMessageSize: number = MAX_MESSAGE_SIZE;
  readonly paths: PathSelector;
  readonly channels: PeerChannels<Peer>;
  readonly #options: PeerLinkOptions;
  readonly #control: ControlChannel;
  readonly #pipe: SealedPipe;
  readonly #recovery: LinkRecovery;
  #phase: LinkPhase = 'opening';
  #route: Route = 'relayed';
  #path: PathName = 'icefloe';
  #drain: Drain | undefined;
  /** From `close()` until what was sent has arrived. The application sees `closed`, while the paths are kept working. */
  #lingering: Linger | undefined;
  #ending: Promise<unknown> | undefined;

  /** Offers if it is given parameters, and answers if given an offer. Calls nothing back before it returns. */
  constructor(options: PeerLinkOptions, handshake: ReceivedOffer | InitiatorParameters) {
    super();
    this.id = options.id;
    this.identity = options.identity;
    this.#options = options;
    this.#recovery = options.recovery.watchLink(this);
    // Queued ahead of all that the paths will have to say.
    queueMicrotask(() => this.#start(handshake));
    this.paths = new PathSelector(options, 'answer' in handshake ? 'controlled' : 'controlling', {
      onPacket: (packet, from) => this.#receive(packet, from),
      sendSignal: (signal) => this.#phase !== 'closed' && this.#control.sendPathSignal(signal),
      sealProbe: (probe) => this.#control.sealed?.seal('probe', probe),
      onDescription: () => this.#phase !== 'closed' && this.#control.update(),
      onChange: () => this.#updatePhase(),
      onRestart: () => this.#recovery.restarted(),
      onFailure: (reason) => this.#recovery.checksFailed(reason),
    });
    this.#pipe = new SealedPipe(options.platform, this.paths, () => this.#control.sealed);
    this.channels = new PeerChannels<Peer>({
      id: options.id,
      peer: this,
      hub: options.hub,
      clock: options.platform,
      side: 'answer' in handshake ? 1 : 0,
      pipe: this.#pipe,
      onHello: () => queueMicrotask(() => this.#updatePhase()),
      hasStreamListener: () => this.hasListener('stream'),
      onStream: (stream) => this.emit('stream', stream),
      onFault: (reason) => this.#end(reason, 'us'),
    });
    this.#control = new ControlChannel(
      options.platform,
      {
        transmit: (message) => this.#sendControl(message),
        localDescription: () =>
          encodeOffer({ ...this.paths.describe(this.channels.tokens), replyTo: options.replyTo?.ours() }),
        onRemoteDescription: (description) => this.#applyRemoteDescription(description),
        onConfirmed: () => {
          options.onConfirmed?.();
          this.#updatePhase();
        },
        onAcknowledged: () => options.onAcknowledged?.(),
        onNotice: (given) => this.#recovery.setNotice(given),
        onHelloPart: (index, part) => this.channels.receiveHelloPart(index, part),
        onPathSignal: (signal) => this.paths.webRtc.receiveSignal(signal),
        onGoodbye: (packet, cause) => {
          this.#drain ??= new Drain(options.platform, this.paths.all, () => this.#finishDraining(cause));
          this.#drain.expect(packet);
        },
      },
      handshake,
    );
  }

  get phase(): LinkPhase {
    return this.#phase;
  }

  get state(): PeerState {
    if (this.#lingering) return 'closed';
    return this.#phase === 'opening' ? 'reconnecting' : this.#phase;
  }

  /** It has been announced, and has not closed. */
  get isOpen(): boolean {
    return this.#phase !== 'opening' && this.state !== 'closed';
  }

  get metadata(): unknown {
    return this.channels.hello?.metadata;
  }

  get supportsChannels(): boolean {
    return this.channels.supported ?? false;
  }

  get confirmed(): boolean {
    return this.#control.confirmed;
  }

  /** Messages, values or streams wait for a listener. */
  get hasUnreadMessages(): boolean {
    return this.isHolding('message') || this.channels.hasUnread;
  }

  get route(): Route {
    return this.#route;
  }

  get path(): PathName {
    return this.#path;
  }

  get roundTripTime(): number | undefined {
    return this.paths.roundTripTime;
  }

  get selectedPair(): CandidatePair | null {
    return this.paths.agent.selectedPair;
  }

  get handshakeHash(): Bytes {
    return copy(this.#control.sealed?.handshakeHash ?? new Uint8Array());
  }

  send(bytes: Uint8Array): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A message must be a Uint8Array.');
    if (bytes.length > MAX_MESSAGE_SIZE) {
      const message = `The message is ${bytes.length} bytes, but the limit is ${MAX_MESSAGE_SIZE}. Split it, or send it on a channel.`;
      throw new IcefloeError('message-too-large', message);
    }
    return !this.#lingering && this.#pipe.send(bytes, 'data');
  }

  override on<Name extends keyof PeerEvents>(
    name: Name,
    listener: (...args: PeerEvents[Name]) => void,
  ): () => void {
    if (name === 'stream') queueMicrotask(() => this.channels.releaseStreams());
    return super.on(name, listener);
  }

  channel<Value, Response>(name: string): Channel<Value, Response> {
    return this.channels.channels.open<Value, Response>(name);
  }

  openStream(label: string, options: StreamOptions = {}): PeerStream {
    requireKnownOptions(options, ['metadata']);
    return this.channels.streams.open(label, options.metadata);
  }

  sendStream(
    label: string,
    source: Blob | ReadableStream<Uint8Array>,
    options: SendStreamOptions = {},
  ): Promise<void> {
    return sendStream(() => this.channels.streams.openOneWay(label, options.metadata), source, options);
  }

  /** False if `message` is not from this link's other end. */
  receiveControl(message: Uint8Array): boolean {
    return this.#phase !== 'closed' && this.#control.receive(message);
  }

  resendNow(): void {
    if (this.#phase !== 'closed') this.#control.resendNow();
  }

  ping(): void {
    if (this.#phase !== 'closed') this.#control.ping();
  }

  setNotice(given: boolean): void {
    if (this.#phase !== 'closed') this.#control.setNotice(given);
  }

  /** The peer has not said that it wants no new link, as a goodbye does. */
  acceptNotice(): void {
    if (!this.#drain) this.#end(undefined, undefined);
  }

  restartIce(): void {
    this.paths.restart();
  }

  getStats(): IceStatsReport {
    return this.paths.getStats(this.channels.transport.stats);
  }

  /** A peer that has said goodbye closes in good order, whatever else is found out about it. */
  giveUp(reason: IcefloeError): void {
    if (!this.#drain) this.#end(reason, undefined);
  }

  async close(options?: CloseOptions): Promise<void> {
    const signal = options?.signal;
    if (this.state !== 'closed' && this.channels.beginClosing()) this.#linger();
    if (!this.#lingering) this.closeNow();
    const stopListening = onAbort(signal, () => this.closeNow());
    await this.#lingering?.ended;
    stopListening();
    await this.#ending;
  }

  /** Says goodbye in this step. What has been sent gets one chance to arrive. */
  closeNow(reason?: IcefloeError): void {
    this.channels.transport.flush();
    this.#end(reason, 'us');
  }

  #linger(): void {
    this.#lingering = new Linger(this.#options.platform, this.channels, () =>
      this.closeNow(this.channels.hasUndeliveredValues ? undeliveredError(this.id) : undefined),
    );
    this.emitSoon('state', 'closed');
    this.#options.onLinger?.();
  }

  #start(handshake: ReceivedOffer | InitiatorParameters): void {
    // First, because it may say where the answer is to go.
    if ('answer' in handshake) this.#applyRemoteDescription(handshake.payload);
    if (this.#phase === 'closed') return;
    this.#control.start();
    this.#control.update();
  }

  #receive(packet: Uint8Array, from: Path): void {
    const lane = laneOf(packet);
    if (lane === 'control') {
      this.receiveControl(packet);
      this.#drain?.receiveControl(packet, from);
      return;
    }
    const payload = lane && this.#pipe.open(lane, packet);
    if (!payload || this.#phase === 'closed') return;
    this.#control.confirm();
    from.onOpened?.(lane === 'probe' ? payload : undefined);
    if (lane === 'probe') return;
    this.#drain?.extend();
    if (lane === 'reliable') this.channels.receivePacket(payload);
    else if (!this.#lingering) this.emitOrHold('message', HELD_EVENTS, payload);
  }

  /** Control goes over the connection itself too, so that it gets through while the signaling is down. */
  #sendControl(message: Uint8Array): void {
    this.#options.sendControl(message);
    if (laneOf(message) && message.length <= MAX_MESSAGE_SIZE) this.paths.sendOnAll(message);
  }

  #applyRemoteDescription(description: Uint8Array): void {
    try {
      if (this.#phase === 'closed') return;
      const offer = decodeOffer(description);
      if (offer.replyTo) this.#options.replyTo?.theirs(offer.replyTo);
      this.paths.accept(offer);
      const hello = this.channels.meet(offer.options ?? []);
      // After our answer, without which it cannot be read.
      if (hello)
        queueMicrotask(() => this.#phase !== 'closed' && this.#control.sendHelloParts(splitHello(hello)));
    } catch (cause) {
      const message = `The peer ${this.id} sent an unusable connection offer. ${toError(cause).message}`;
      this.#end(new IcefloeError('invalid-offer', message, { cause }), 'us');
    }
  }

  #updatePhase(): void {
    if (this.#phase === 'closed') return;
    const opening = this.#phase === 'opening';
    // A peer that has said goodbye closes its data channel, which is no news.
    if (!this.#drain) this.#notePath(!opening && !this.#lingering);
    this.#pipe.followPath(this.channels.transport);
    if (this.paths.current.working && this.confirmed && this.channels.hello) {
      this.#setPhase('connected');
      if (opening) this.#open();
    } else if (!opening && !this.#drain) this.#setPhase('reconnecting');
    this.#recovery.update();
    this.#drain?.update();
  }

  #notePath(announce: boolean): void {
    const { name, route = this.#route } = this.paths.current;
    if (announce && name !== this.#path) this.emitSoon('path', name);
    if (announce && route !== this.#route) this.emitSoon('route', route);
    [this.#path, this.#route] = [name, route];
  }

  #open(): void {
    this.#options.onOpen();
    this.channels.start();
  }

  #setPhase(phase: PeerState): void {
    if (phase !== this.#phase && this.#phase !== 'opening' && !this.#lingering) this.emitSoon('state', phase);
    if (phase !== this.#phase) this.channels.setConnected(phase === 'connected');
    this.#phase = phase;
  }

  #finishDraining(cause: number): void {
    if (this.#phase === 'opening' && this.hasUnreadMessages) {
      this.#phase = 'connected';
      this.#open();
    }
    this.#end(goodbyeReason(this.id, cause), 'them');
  }

  #end(reason: IcefloeError | undefined, by: LinkEnd['closedBy']): void {
    if (this.#phase === 'closed') return;
    const neverOpened = this.#phase === 'opening';
    const closedBy = this.#lingering ? 'us' : by;
    this.channels.close(reason);
    this.#setPhase('closed');
    this.#drain?.stop();
    this.#lingering?.stop();
    this.#recovery.update();
    this.#control.end(by === 'us' ? goodbyeCause(reason) : undefined);
    queueMicrotask(() => this.emitOrHold('close', 1, reason));
    const closing = this.paths.close();
    // Set first, because the owner may wait for `close()` from inside `onEnd`.
    this.#ending = closing;
    this.#ending = Promise.all([closing, this.#options.onEnd({ reason, closedBy, neverOpened })]);
  }
}
