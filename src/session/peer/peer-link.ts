// The connection to one peer, which an application sees as a `Peer`.
import { IceAgent } from '../../ice/agent.ts';
import type { CandidateSource } from '../../ice/gathering/source.ts';
import type { CandidatePair, Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { TraceListener } from '../../ice/reports/trace.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { decodeOffer, encodeOffer } from '../../offer/compact.ts';
import { copy } from '../../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { errorCode, IcefloeError, inSeconds, invalidArgument, toError } from '../../support/error.ts';
import { IceNegotiation } from '../paths/ice-negotiation.ts';
import { laneOf } from '../sealing/sealed-channel.ts';
import { ControlChannel, type InitiatorParameters, type ReceivedOffer } from './control-channel.ts';
import { MAX_MESSAGE_SIZE, type Peer, type PeerEvents, type PeerState } from './peer.ts';

export interface PeerLinkOptions {
  readonly platform: Platform;
  /** The peer's. */
  readonly id: string;
  readonly source: CandidateSource;
  readonly iceTransportPolicy?: 'all' | 'relay';
  readonly trace?: TraceListener;
  /** Carries a message to the other end's `receiveControl`. It may lose, repeat and reorder. */
  sendControl(message: Uint8Array): void;
  /** Where we hear such messages, and where the other end does, when no signaling server carries them. */
  readonly replyTo?: { ours(): Endpoint; theirs(endpoint: Endpoint): void };
  /** The other end holds the keys. Before that, the offer may have been a replay. */
  onConfirmed?(): void;
  /** Data can flow for the first time. */
  onOpen(): void;
  /** A restart has not helped, so our own sockets or relay may be at fault. */
  onRestartFailed?(): void;
  /** Called once, and `close()` waits for it. There is no reason when either side closed in good order. */
  onEnd(reason: Error | undefined, neverOpened: boolean): Promise<void> | void;
}

/** Both ends are ours, so they agree on a fast pace (RFC 8445 §14.2). */
export const SESSION_PACING = 10;
/** How long the first checks go on, how often a lost connection is tried again, and for how long. */
export const CONNECT_TIME = 30_000;
const RETRY_INTERVAL = 10_000;
const RECONNECT_TIME = 60_000;
/** Before the first connection, these failures are final: a restart would meet them again. */
const FINAL_FAILURES: readonly unknown[] = ['checks-failed', 'no-pairs', 'no-remote-candidates'];

/** A peer: an agent, the sealing over it, and the restarts that keep it connected. */
export class PeerLink extends Emitter<PeerEvents> implements Peer {
  readonly id: string;
  readonly maxMessageSize: number = MAX_MESSAGE_SIZE;
  readonly #options: PeerLinkOptions;
  readonly #agent: IceAgent;
  readonly #negotiation: IceNegotiation;
  readonly #control: ControlChannel;
  readonly #retry: Timer;
  readonly #deadline: Timer;
  #phase: 'opening' | PeerState = 'opening';
  #route: Route = 'relayed';
  #failure: Error | undefined;
  #ending: Promise<void> | void = undefined;

  /** Offers if it is given parameters, and answers if given an offer. Calls nothing back before it returns. */
  constructor(options: PeerLinkOptions, handshake: ReceivedOffer | InitiatorParameters) {
    super();
    const { platform, source, iceTransportPolicy } = options;
    this.id = options.id;
    this.#options = options;
    this.#retry = new Timer(platform, () => {
      options.onRestartFailed?.();
      if (!this.#retry.running) this.restartIce();
    });
    this.#deadline = new Timer(platform, () => void this.end(this.#timedOut()));
    const role = 'answer' in handshake ? 'controlled' : 'controlling';
    const timing = { pacing: SESSION_PACING, gracePeriod: CONNECT_TIME };
    this.#agent = new IceAgent({ role, candidateSource: source, iceTransportPolicy, ...timing }, platform);
    this.#negotiation = new IceNegotiation(this.#agent);
    this.#agent.gather();
    this.#control = new ControlChannel(
      platform,
      {
        transmit: (message) => this.#sendControl(message),
        localDescription: () =>
          encodeOffer({ ...this.#negotiation.describe(), replyTo: options.replyTo?.ours() }),
        onRemoteDescription: (description) => this.#applyRemoteDescription(description),
        onConfirmed: () => {
          this.#deadline.start(RECONNECT_TIME);
          options.onConfirmed?.();
          this.#updateState();
        },
        onGoodbye: () => void this.end(undefined, { sayGoodbye: false }),
      },
      handshake,
    );
    this.#deadline.start(CONNECT_TIME);
    queueMicrotask(() => {
      if (this.#phase === 'closed') return;
      this.#listen();
      // First, because it may say where the answer is to go.
      if ('answer' in handshake) this.#applyRemoteDescription(handshake.payload);
      if (this.state === 'closed') return;
      this.#control.start();
      this.#control.update();
    });
  }

  get state(): PeerState {
    return this.#phase === 'opening' ? 'reconnecting' : this.#phase;
  }

  /** True until data has flowed once, or the link has ended. */
  get opening(): boolean {
    return this.#phase === 'opening';
  }

  get route(): Route {
    return this.#route;
  }

  get roundTripTime(): number | undefined {
    return this.selectedPair?.roundTripTime;
  }

  get selectedPair(): CandidatePair | null {
    return this.#agent.getSelectedCandidatePair();
  }

  get handshakeHash(): Uint8Array {
    return copy(this.#control.sealed?.handshakeHash ?? new Uint8Array());
  }

  send(bytes: Uint8Array): boolean {
    if (!(bytes instanceof Uint8Array)) throw invalidArgument('A message must be a Uint8Array.');
    if (bytes.length > MAX_MESSAGE_SIZE) {
      const message = `A message holds ${MAX_MESSAGE_SIZE} bytes at most, not ${bytes.length}. Split it.`;
      throw new IcefloeError('message-too-large', message);
    }
    const { sealed } = this.#control;
    return sealed !== undefined && this.#agent.send(sealed.seal('data', bytes));
  }

  /** False if `message` is not from this link's other end. */
  receiveControl(message: Uint8Array): boolean {
    return this.#phase !== 'closed' && this.#control.receive(message);
  }

  /** The way that `sendControl` takes is open again. */
  resendNow(): void {
    this.#control.resendNow();
  }

  /** There are new candidates. Only a direct link that works, on a machine that has not moved, needs none. */
  candidatesChanged({ addressesChanged }: { addressesChanged: boolean }): void {
    if (addressesChanged || this.state !== 'connected' || this.#route === 'relayed') this.restartIce();
    else this.#control.update();
  }

  restartIce(): void {
    if (this.#phase !== 'closed') this.#negotiation.restart();
  }

  getStats(): IceStatsReport {
    return this.#agent.getStats();
  }

  close(): Promise<void> {
    return this.end(undefined);
  }

  /** The other end is told only of an end without a reason, unless `sayGoodbye` says otherwise. */
  async end(reason: Error | undefined, { sayGoodbye = !reason } = {}): Promise<void> {
    if (this.#phase !== 'closed') {
      const neverOpened = this.opening;
      this.#setState('closed');
      this.#retry.stop();
      this.#deadline.stop();
      this.#control.end({ sayGoodbye });
      this.emitSoon('close', reason);
      this.#ending = this.#options.onEnd(reason, neverOpened);
    }
    await Promise.all([this.#agent.close(), this.#ending]);
  }

  #listen(): void {
    const agent = this.#agent;
    const publish = (): void => {
      if (this.#phase !== 'closed') this.#control.update();
    };
    agent.on('candidate', publish);
    agent.on('restart', () => {
      publish();
      this.#watchForFailure();
      if (this.#phase === 'reconnecting' || this.#retry.running) this.#retry.start(RETRY_INTERVAL);
    });
    agent.on('state', () => this.#updateState());
    agent.on('selectedpair', () => this.#updateState());
    agent.on('trace', this.#options.trace ?? ignore);
    agent.on('message', (packet) => {
      if (laneOf(packet) === 'control') this.receiveControl(packet);
      const message = this.#control.sealed?.open('data', packet);
      if (!message) return;
      this.#control.confirm();
      this.emitOrHold('message', HELD_EVENTS, message);
    });
    this.#watchForFailure();
  }

  /** Control goes over the connection itself too, so that it gets through while the signaling is down. */
  #sendControl(message: Uint8Array): void {
    this.#options.sendControl(message);
    if (laneOf(message) && message.length <= MAX_MESSAGE_SIZE) this.#agent.send(message);
  }

  #applyRemoteDescription(description: Uint8Array): void {
    try {
      if (this.#phase === 'closed') return;
      const offer = decodeOffer(description);
      if (offer.replyTo) this.#options.replyTo?.theirs(offer.replyTo);
      this.#negotiation.accept(offer);
    } catch (cause) {
      const message = `The peer ${this.id} sent an offer that cannot be used. ${toError(cause).message}`;
      void this.end(new IcefloeError('invalid-offer', message, { cause }), { sayGoodbye: true });
    }
  }

  #watchForFailure(): void {
    this.#agent.connected().catch((failure: Error) => {
      if (this.#phase === 'closed' || failure === this.#failure) return;
      this.#failure = failure;
      if (this.#phase !== 'opening') return;
      if (FINAL_FAILURES.includes(errorCode(failure))) void this.end(failure);
      else if (!this.#retry.running) this.#retry.start(RETRY_INTERVAL);
    });
  }

  #updateState(): void {
    if (this.#phase === 'closed') return;
    const { state } = this.#agent;
    const route = this.selectedPair?.route ?? this.#route;
    if (route !== this.#route && this.#phase !== 'opening') this.emitSoon('route', route);
    this.#route = route;
    if (state === 'connected' || state === 'completed') {
      if (this.#phase === 'connected' || !this.#control.confirmed) return;
      const first = this.#phase === 'opening';
      this.#failure = undefined;
      this.#retry.stop();
      this.#deadline.stop();
      this.#setState('connected');
      if (first) this.#options.onOpen();
    } else if (this.#phase === 'connected') {
      this.#setState('reconnecting');
      this.#deadline.start(RECONNECT_TIME);
      this.#retry.start(RETRY_INTERVAL);
      // A round that is still at work was begun a moment ago, by the peer or for new candidates of ours.
      if (state !== 'checking') this.restartIce();
    }
  }

  #setState(state: PeerState): void {
    if (this.#phase !== 'opening') this.emitSoon('state', state);
    this.#phase = state;
  }

  #timedOut(): Error {
    if (this.#phase !== 'opening') {
      const message = `The peer ${this.id} has been out of reach for ${inSeconds(RECONNECT_TIME)}.`;
      return new IcefloeError('peer-lost', message, { cause: this.#failure });
    }
    return (this.#control.confirmed && this.#failure) || noAnswerError(this.id);
  }
}

export function noAnswerError(id: string): IcefloeError {
  const message = `The peer ${id} did not answer in ${inSeconds(CONNECT_TIME)}. It may have another secret, or not be running icefloe.`;
  return new IcefloeError('no-answer', message);
}
