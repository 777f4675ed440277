// The connection to one peer, which an application sees as a `Peer`.
import type { CandidatePair, Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { decodeOffer, encodeOffer } from '../../offer/compact.ts';
import { type Bytes, copy } from '../../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { IcefloeError, invalidArgument, toError } from '../../support/error.ts';
import { IcePath, type IcePathOptions } from '../paths/ice-path.ts';
import type { LinkRecovery } from '../recovery/link-recovery.ts';
import type { LinkPhase, LinkSubject } from '../recovery/subjects.ts';
import { laneOf } from '../sealing/sealed-channel.ts';
import { ControlChannel, type InitiatorParameters, type ReceivedOffer } from './control-channel.ts';
import { Drain } from './drain.ts';
import { MAX_MESSAGE_SIZE, type Peer, type PeerEvents, type PeerState } from './peer.ts';

/** How a link has ended. It has no reason if either side closed it in good order. */
export interface LinkEnd {
  readonly reason: IcefloeError | undefined;
  /** Who closed it on purpose, which may also be for a violation. */
  readonly closedBy: 'us' | 'them' | undefined;
  readonly neverOpened: boolean;
}

export interface PeerLinkOptions extends IcePathOptions {
  /** The peer's. */
  readonly id: string;
  readonly recovery: { watchLink(link: LinkSubject): LinkRecovery };
  /** Carries a message to the other end's `receiveControl`. It may lose, repeat and reorder. */
  sendControl(message: Uint8Array): void;
  /** Where we hear such messages, and where the other end does, when no signaling server carries them. */
  readonly replyTo?: { ours(): Endpoint; theirs(endpoint: Endpoint): void };
  /** The other end holds the keys. Before that, the offer may have been a replay. */
  onConfirmed?(): void;
  /** The other end has acknowledged a ping or a description. */
  onAcknowledged?(): void;
  /** Data can flow for the first time, or has come ahead of a goodbye. */
  onOpen(): void;
  /** Called once, and `close()` waits for it. */
  onEnd(end: LinkEnd): Promise<void> | void;
}

/** A peer: its paths, and the sealing over them. What to do when they fail is for recovery to say. */
export class PeerLink extends Emitter<PeerEvents> implements Peer, LinkSubject {
  readonly id: string;
  readonly maxMessageSize: number = MAX_MESSAGE_SIZE;
  readonly paths: IcePath;
  readonly #options: PeerLinkOptions;
  readonly #control: ControlChannel;
  readonly #recovery: LinkRecovery;
  #phase: LinkPhase = 'opening';
  #route: Route = 'relayed';
  #drain: Drain | undefined;
  #ending: Promise<unknown> | undefined;

  /** Offers if it is given parameters, and answers if given an offer. Calls nothing back before it returns. */
  constructor(options: PeerLinkOptions, handshake: ReceivedOffer | InitiatorParameters) {
    super();
    this.id = options.id;
    this.#options = options;
    this.#recovery = options.recovery.watchLink(this);
    // Queued ahead of all that the paths will have to say.
    queueMicrotask(() => this.#start(handshake));
    this.paths = new IcePath(options, 'answer' in handshake ? 'controlled' : 'controlling', {
      onPacket: (packet) => this.#receive(packet),
      onDescription: () => this.#phase !== 'closed' && this.#control.update(),
      onChange: () => this.#updatePhase(),
      onRestart: () => this.#recovery.restarted(),
      onFailure: (reason) => this.#recovery.checksFailed(reason),
    });
    this.#control = new ControlChannel(
      options.platform,
      {
        transmit: (message) => this.#sendControl(message),
        localDescription: () => encodeOffer({ ...this.paths.describe(), replyTo: options.replyTo?.ours() }),
        onRemoteDescription: (description) => this.#applyRemoteDescription(description),
        onConfirmed: () => {
          options.onConfirmed?.();
          this.#updatePhase();
        },
        onAcknowledged: () => options.onAcknowledged?.(),
        onNotice: (given) => this.#recovery.setNotice(given),
        onGoodbye: (packet) => {
          this.#drain ??= new Drain(options.platform, this.roundTripTime, () => this.#finishDraining());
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
    return this.#phase === 'opening' ? 'reconnecting' : this.#phase;
  }

  get confirmed(): boolean {
    return this.#control.confirmed;
  }

  /** Messages wait for their first listener. */
  get hasUnreadMessages(): boolean {
    return this.isHolding('message');
  }

  get route(): Route {
    return this.#route;
  }

  get roundTripTime(): number | undefined {
    return this.selectedPair?.roundTripTime;
  }

  get selectedPair(): CandidatePair | null {
    return this.paths.selectedPair;
  }

  get handshakeHash(): Bytes {
    return copy(this.#control.sealed?.handshakeHash ?? new Uint8Array());
  }

  send(bytes: Uint8Array): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A message must be a Uint8Array.');
    if (bytes.length > MAX_MESSAGE_SIZE) {
      const message = `A message holds ${MAX_MESSAGE_SIZE} bytes at most, not ${bytes.length}. Split it.`;
      throw new IcefloeError('message-too-large', message);
    }
    const { sealed } = this.#control;
    return sealed !== undefined && this.paths.send(sealed.seal('data', bytes));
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
    return this.paths.getStats();
  }

  /** A peer that has said goodbye closes in good order, whatever else is found out about it. */
  giveUp(reason: IcefloeError): void {
    if (!this.#drain) this.#end(reason, undefined);
  }

  async close(): Promise<void> {
    this.#end(undefined, 'us');
    await this.#ending;
  }

  #start(handshake: ReceivedOffer | InitiatorParameters): void {
    // First, because it may say where the answer is to go.
    if ('answer' in handshake) this.#applyRemoteDescription(handshake.payload);
    if (this.#phase === 'closed') return;
    this.#control.start();
    this.#control.update();
  }

  #receive(packet: Uint8Array): void {
    if (laneOf(packet) === 'control') {
      this.receiveControl(packet);
      if (this.#drain?.isGoodbye(packet)) this.#finishDraining();
      return;
    }
    const message = this.#control.sealed?.open('data', packet);
    if (!message) return;
    this.#control.confirm();
    this.#drain?.extend();
    this.emitOrHold('message', HELD_EVENTS, message);
  }

  /** Control goes over the connection itself too, so that it gets through while the signaling is down. */
  #sendControl(message: Uint8Array): void {
    this.#options.sendControl(message);
    if (laneOf(message) && message.length <= MAX_MESSAGE_SIZE) this.paths.send(message);
  }

  #applyRemoteDescription(description: Uint8Array): void {
    try {
      if (this.#phase === 'closed') return;
      const offer = decodeOffer(description);
      if (offer.replyTo) this.#options.replyTo?.theirs(offer.replyTo);
      this.paths.accept(offer);
    } catch (cause) {
      const message = `The peer ${this.id} sent an offer that cannot be used. ${toError(cause).message}`;
      this.#end(new IcefloeError('invalid-offer', message, { cause }), 'us');
    }
  }

  #updatePhase(): void {
    if (this.#phase === 'closed') return;
    const opening = this.#phase === 'opening';
    const route = this.selectedPair?.route ?? this.#route;
    if (route !== this.#route && !opening) this.emitSoon('route', route);
    this.#route = route;
    if (this.paths.working && this.confirmed) {
      this.#setPhase('connected');
      if (opening) this.#options.onOpen();
    } else if (!opening && !this.#drain) this.#setPhase('reconnecting');
    this.#recovery.update();
  }

  #setPhase(phase: PeerState): void {
    if (phase !== this.#phase && this.#phase !== 'opening') this.emitSoon('state', phase);
    this.#phase = phase;
  }

  #finishDraining(): void {
    if (this.#phase === 'opening' && this.hasUnreadMessages) {
      this.#phase = 'connected';
      this.#options.onOpen();
    }
    this.#end(undefined, 'them');
  }

  #end(reason: IcefloeError | undefined, closedBy: LinkEnd['closedBy']): void {
    if (this.#phase === 'closed') return;
    const neverOpened = this.#phase === 'opening';
    this.#setPhase('closed');
    this.#drain?.stop();
    this.#recovery.update();
    this.#control.end({ sayGoodbye: closedBy === 'us' });
    queueMicrotask(() => this.emitOrHold('close', 1, reason));
    const closing = this.paths.close();
    // Set first, because the owner may wait for `close()` from inside `onEnd`.
    this.#ending = closing;
    this.#ending = Promise.all([closing, this.#options.onEnd({ reason, closedBy, neverOpened })]);
  }
}

/** Of the peers that wait for an application's first listener, those that have closed matter only for their messages. */
export function withoutClosedPeers(held: [Peer][]): [Peer][] {
  const unread = held.filter(
    ([peer]) => peer.state === 'closed' && peer instanceof PeerLink && peer.hasUnreadMessages,
  );
  const kept = new Set(unread.slice(0, HELD_EVENTS));
  return held.filter((event) => event[0].state !== 'closed' || kept.has(event));
}
