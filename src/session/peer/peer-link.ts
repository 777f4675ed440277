// One sealed connection to a peer: it owns the paths, the control protocol, the channels and their recovery.

import type { Route } from '../../ice/reports/events.ts';
import type { TraceListener } from '../../ice/reports/trace.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { decodeOffer, encodeOffer } from '../../offer/compact.ts';
import { onAbort } from '../../support/abort.ts';
import type { Bytes } from '../../support/bytes.ts';
import { type Deferred, deferred } from '../../support/deferred.ts';
import { HELD_EVENTS, OpenEmitter } from '../../support/emitter.ts';
import { IcefloeError, toError } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import type { PendingWork } from '../../support/pending-work.ts';
import type { ChannelHub } from '../channels/hub.ts';
import { PeerChannels } from '../channels/peer-channels.ts';
import type { PathOptions } from '../paths/options.ts';
import type { Path, PathName } from '../paths/path.ts';
import { PathSelector } from '../paths/path-selector.ts';
import type { SharedGatherer } from '../paths/shared-gatherer.ts';
import { LinkRecovery } from '../recovery/link-recovery.ts';
import type { Recovery } from '../recovery/recovery.ts';
import { laneOf, MAX_MESSAGE_SIZE } from '../sealing/sealer.ts';
import type { EdgeIceServer } from '../signaling/messages.ts';
import type { RoomRole } from '../signaling/roles.ts';
import { ControlProtocol, type InitiatorParameters, type ReceivedOffer } from './control.ts';
import type { Decide, DecisionKind } from './decision.ts';
import { Drain, goodbyeOf } from './drain.ts';
import { Linger } from './linger.ts';
import { hasOpened, type LinkEnd, type LinkState, nextState } from './link-state.ts';
import { LinkedPeer } from './linked-peer.ts';
import type { Peer, PeerEvents, PeerState } from './peer.ts';
import { SealedPipe } from './sealed-pipe.ts';

/** About what it costs to keep a datagram, beside its bytes. */
const DATAGRAM_OVERHEAD = 256;

/** How an application closes a link. `text` is its reason. */
export interface Closing {
  readonly signal?: AbortSignal;
  readonly text?: Uint8Array;
}

/** What all the links of one room, host or guest share. */
export interface LinkContext extends PathOptions {
  readonly platform: Platform;
  readonly source: SharedGatherer;
  readonly trace: TraceListener;
  /** Those of the edge, or of the server that an invite names. */
  stunUrls(): readonly string[];
  /** The same server's STUN and TURN, with credentials that are good now. */
  iceServers(signal: AbortSignal): Promise<readonly EdgeIceServer[]>;
  readonly hub: ChannelHub;
  readonly recovery: Recovery;
  /** Takes what a closed link still has to finish. */
  readonly work: PendingWork;
  readonly decide: Decide;
}

/** A member, a host or a guest. */
export interface LinkOwner {
  /** The peer's. */
  readonly id: string;
  readonly identity?: string | undefined;
  readonly role?: RoomRole | undefined;
  /** Where we hear control messages, and where the other end does, when no signaling server carries them. */
  readonly replyTo?: { ours(): Endpoint; theirs(endpoint: Endpoint): void };
  /** Carries a message to the other end's `receiveControl`. It may lose, repeat and reorder. */
  sendControl(message: Uint8Array): void;
  /** Called after each change of `state`. `isFirstOpen` says that the peer is to be announced. `close()` waits for the result. */
  linkChanged(link: PeerLink, isFirstOpen: boolean): Promise<void> | void;
}

/**
 * Only `#update()` changes the state, as link-state.ts says. The parts note what they observe and call `markDirty()`,
 * which leads to one update in each step. An order to close takes effect at once, because a page that is being left
 * gets no further step. The application's listeners run after the update, never inside it.
 */
export class PeerLink extends OpenEmitter<PeerEvents> {
  readonly id: string;
  readonly context: LinkContext;
  readonly peer: Peer;
  readonly paths: PathSelector;
  readonly pipe: SealedPipe;
  readonly channels: PeerChannels;
  readonly control: ControlProtocol;
  readonly recovery: LinkRecovery;
  readonly markDirty = oncePerStep(() => this.#update());
  /** What the application has been told. */
  readonly shown: { state: PeerState; path: PathName; route: Route } = {
    state: 'reconnecting',
    path: 'icefloe',
    route: 'relayed',
  };
  readonly #owner: LinkOwner;
  #state: LinkState = { kind: 'new' };
  #isUpdating = false;
  #end: LinkEnd | undefined;
  #linger: Linger | undefined;
  #drain: Drain | undefined;
  readonly #released = deferred<unknown>();
  #closed: Deferred<IcefloeError | undefined> | undefined;
  /** Of the datagrams that wait for a listener. */
  #heldSize = 0;

  /** Offers if it is given parameters, and answers if given an offer. Calls nothing back before it returns. */
  constructor(context: LinkContext, owner: LinkOwner, handshake: ReceivedOffer | InitiatorParameters) {
    super();
    const isAnswerer = 'answer' in handshake;
    this.id = owner.id;
    this.context = context;
    this.#owner = owner;
    this.markDirty();
    this.peer = new LinkedPeer(this, owner);
    this.paths = new PathSelector(this, isAnswerer ? 'controlled' : 'controlling');
    this.pipe = new SealedPipe(this);
    this.channels = new PeerChannels(this, isAnswerer ? 1 : 0);
    this.control = new ControlProtocol(context.platform, this, handshake);
    this.recovery = new LinkRecovery(this);
  }

  get state(): LinkState {
    return this.#state;
  }

  /** The application has been given its peer, and that has not closed. */
  get isOpen(): boolean {
    return hasOpened(this.#state) && !this.isClosing;
  }

  get isClosing(): boolean {
    return this.#state.kind === 'lingering' || this.#state.kind === 'closed';
  }

  /** Datagrams, values or streams wait for a listener. */
  get hasUnread(): boolean {
    return this.isHolding('message') || this.channels.hasUnread;
  }

  /** Resolves just after the `close` event, with what that gives. */
  get closed(): Promise<IcefloeError | undefined> {
    if (this.#closed) return this.#closed.promise;
    this.#closed = deferred();
    if (this.#state.kind === 'closed') this.#closed.resolve(this.#state.reason);
    return this.#closed.promise;
  }

  override on<Name extends keyof PeerEvents>(
    name: Name,
    listener: (...args: PeerEvents[Name]) => void,
  ): () => void {
    if (name === 'stream') queueMicrotask(() => this.channels.releaseStreams());
    if (name === 'message') this.#countHeld(-this.#heldSize);
    return super.on(name, listener);
  }

  decide(kind: DecisionKind, reason: string, to?: string): void {
    this.context.decide(kind, this.id, reason, to);
  }

  /** All that the other end should know of us now. */
  describe(): Uint8Array {
    const offer = this.paths.agent.describe([...this.channels.tokens, ...this.paths.tokens]);
    return encodeOffer({ ...offer, replyTo: this.#owner.replyTo?.ours() });
  }

  /** Control goes over the paths too, so that it gets through while the signaling is down. */
  transmit(message: Uint8Array, { onPathsOnly = false } = {}): void {
    if (!onPathsOnly) this.#owner.sendControl(message);
    if (!laneOf(message) || message.length > MAX_MESSAGE_SIZE) return;
    for (const path of this.paths.all) path.send(message);
  }

  /** `packet` is on loan. */
  receivePacket(packet: Uint8Array, from: Path): void {
    const lane = laneOf(packet);
    if (lane === 'control') {
      if (this.receiveControl(packet)) from.onOpened();
      this.#drain?.receiveControl(packet, from);
      return;
    }
    const payload = lane && this.#state.kind !== 'closed' && this.pipe.open(lane, packet, from);
    if (!payload) return;
    if (!this.control.isConfirmed || this.#linger || this.#drain) this.markDirty();
    this.control.isConfirmed = true;
    from.onOpened(lane === 'probe' ? payload : undefined);
    if (lane === 'probe') return;
    this.#drain?.extend();
    if (lane === 'reliable') this.paths.noteTraffic();
    if (lane === 'reliable') this.channels.receivePacket(payload);
    else if (!this.isClosing) this.#emitDatagram(payload);
  }

  /** False if `packet` is not from this link's other end. */
  receiveControl(packet: Uint8Array): boolean {
    const message = this.#state.kind !== 'closed' && this.control.receive(packet);
    if (typeof message === 'object') {
      if (message.type === 'description') this.#acceptDescription(message.description);
      else if (message.type === 'notice') this.recovery.setNotice(message.isGiven);
      else if (message.type === 'hello') this.channels.receiveHelloPart(message.index, message.part);
      else if (message.type === 'path-signal') this.paths.webRtc.receiveSignal(message.signal);
      else if (message.type === 'nat-signal') this.paths.hardNats?.receiveSignal(message.signal);
      else if (message.type === 'moved') this.paths.agent.notePeerMove(message.count);
      else if (message.type !== 'acknowledgement') this.channels.receiveTally(message.tally);
      if (message.type === 'goodbye') {
        this.#drain ??= new Drain(this, message);
        this.#drain.expect(packet);
      }
    }
    if (message) this.markDirty();
    return message !== false;
  }

  /** Delivers what was sent, for as long as that makes progress, and says goodbye. */
  async close({ signal, text }: Closing = {}): Promise<void> {
    if (this.#state.kind !== 'closed') this.#linger ??= new Linger(this, text);
    this.#update();
    const stopListening = onAbort(signal, () => this.closeNow());
    await this.#released.promise;
    stopListening();
  }

  /** Says goodbye in this step. `reason` is a fault of the peer. */
  closeNow(reason?: IcefloeError): void {
    this.#endWith({ reason, closedBy: reason?.code === 'too-slow' ? 'stall' : 'us', saysGoodbye: true });
  }

  /**
   * Closes without a goodbye, so the peer may come back. There is no reason for one that gave notice and has gone. A
   * peer that has said goodbye closes for that, whatever else is found out about it.
   */
  giveUp(reason?: IcefloeError): void {
    if (!this.#drain) this.#endWith({ reason, closedBy: undefined, saysGoodbye: false });
    else if (reason?.code === 'replaced') {
      this.#drain.stop();
      this.#update();
    }
  }

  #emitDatagram(payload: Bytes): void {
    const hasRoom = this.wouldDeliver('message', HELD_EVENTS);
    this.emitOrHold('message', HELD_EVENTS, payload);
    if (hasRoom && this.isHolding('message')) this.#countHeld(payload.length + DATAGRAM_OVERHEAD);
  }

  #countHeld(change: number): void {
    this.#heldSize += change;
    this.channels.meter?.count(change);
  }

  #endWith(end: LinkEnd): void {
    this.#end ??= end;
    this.#update();
  }

  #update(): void {
    if (this.#isUpdating || this.#state.kind === 'closed') return;
    this.#isUpdating = true;
    this.#followPaths();
    for (let next = this.#nextState(); next; next = this.#nextState()) this.#enter(...next);
    this.#isUpdating = false;
    if (this.state.kind === 'closed') return;
    if (this.paths.agent.takeDescriptionChange()) this.control.updateSoon();
    this.channels.update();
    this.#linger?.update();
    this.recovery.update();
    this.paths.hardNats?.update();
  }

  #nextState(): [LinkState, string] | undefined {
    return nextState(this.#state, {
      isConfirmed: this.control.isConfirmed,
      isReady: this.paths.current.working && this.channels.hello !== undefined,
      end: this.#end,
      close: this.#linger && (this.#linger.isOver ? 'done' : 'delivering'),
      goodbye: this.#drain,
      hasUnread: this.hasUnread,
    });
  }

  #enter(next: LinkState, why: string): void {
    const wasAnnounced = hasOpened(this.#state);
    const isFirstOpen = next.kind === 'open' && !wasAnnounced;
    const loss = next.kind === 'closed' && !next.reason && this.channels.findLoss(next.closedBy === 'us');
    const state = loss ? { ...next, reason: loss } : next;
    this.#state = state;
    this.decide('state', (state.kind === 'closed' && state.reason?.message) || why, state.kind);
    const shown = this.isClosing ? 'closed' : state.kind === 'open' ? 'connected' : 'reconnecting';
    if (state.kind !== 'draining' && shown !== this.shown.state) {
      this.shown.state = shown;
      if (wasAnnounced) this.emitSoon('state', shown);
    }
    if (state.kind === 'handshaking') this.#start();
    else if (state.kind === 'lingering') this.channels.beginClosing();
    const closing = state.kind === 'closed' && this.#release(state);
    const owners = this.#owner.linkChanged(this, isFirstOpen);
    if (closing) this.#released.resolve(Promise.all([closing, owners]));
    if (isFirstOpen) this.channels.start();
  }

  #start(): void {
    // First, because it may say where the answer is to go.
    if (this.control.offered) this.#acceptDescription(this.control.offered);
    if (!this.#end) this.control.start();
  }

  #release({ reason, saysGoodbye }: LinkEnd): Promise<unknown> {
    const goodbye = saysGoodbye ? goodbyeOf(this.channels, reason, this.#linger?.text) : undefined;
    this.channels.close(saysGoodbye);
    this.control.close(goodbye);
    for (const part of [this.#drain, this.#linger, this.recovery]) part?.stop();
    queueMicrotask(() => {
      this.emitOrHold('close', 1, reason);
      this.#closed?.resolve(reason);
    });
    const closing = this.paths.close();
    this.context.work.add(closing);
    return closing;
  }

  #followPaths(): void {
    this.paths.choose();
    this.pipe.followPath();
    // A peer that has said goodbye closes its data channel, which is no news.
    if (this.#drain) return;
    const { name, route = this.shown.route } = this.paths.current;
    if (this.isOpen && name !== this.shown.path) this.emitSoon('path', name);
    if (this.isOpen && route !== this.shown.route) {
      this.emitSoon('route', route);
      this.decide('route', 'Data has moved to another pair of candidates.', route);
    }
    Object.assign(this.shown, { path: name, route });
  }

  #acceptDescription(description: Uint8Array): void {
    try {
      const offer = decodeOffer(description);
      if (offer.replyTo) this.#owner.replyTo?.theirs(offer.replyTo);
      this.paths.webRtc.meet(offer.options ?? []);
      this.paths.hardNats?.meet(offer.options ?? []);
      this.paths.agent.accept(offer);
      this.channels.meet(offer.options ?? []);
    } catch (cause) {
      const message = `The peer ${this.id} sent an unusable connection offer. ${toError(cause).message}`;
      this.closeNow(new IcefloeError('invalid-offer', message, { cause }));
    }
  }
}
