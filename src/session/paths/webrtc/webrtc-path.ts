// The way to a peer through a data channel, beside our own agent.
import type { Route } from '../../../ice/reports/events.ts';
import type { WebRtcState } from '../../../ice/reports/stats.ts';
import { abilitiesOf } from '../../../net/abilities.ts';
import type { Line } from '../../../net/line-allowance.ts';
import { SendScheduler } from '../../../net/send-scheduler.ts';
import type { RtcPeerConnectionClass } from '../../../net/webrtc/rtc.ts';
import { flowOf } from '../../../turn/flow.ts';
import type { LinkContext, PeerLink } from '../../peer/peer-link.ts';
import { LeastRoundTrip } from '../least-round-trip.ts';
import type { Path } from '../path.ts';
import type { DataChannel } from './data-channel.ts';
import { Liveness } from './liveness.ts';
import { Negotiation } from './negotiation.ts';

/** The `ice-options` token of a peer that will try a data channel. */
const TOKEN = 'webrtc1';
/** A browser would queue 16 MB. Datagrams that late are worth nothing, so they are dropped here instead. */
const MAX_QUEUED = 256 * 1024;
/** The statistics are read ever more seldom, down to this. */
const ROUTE_INTERVAL = 5000;
/** On closing, what the channel still holds gets this long to leave. */
const FLUSH_TIME = 500;
const FLUSH_POLL = 10;

export class WebRtcPath implements Path, Line {
  readonly name = 'webrtc';
  readonly isCoarse = true;
  readonly mayUseTcp = false;
  readonly leastRoundTrip = new LeastRoundTrip();
  /** Most links never try a data channel, so this and the liveness are made with the negotiation. */
  scheduler: SendScheduler | undefined;
  readonly #isOfferer: boolean;
  readonly #link: PeerLink;
  #liveness: Liveness | undefined;
  /** What we can make connections with, or else why we make none. */
  #ability: RtcPeerConnectionClass | WebRtcState;
  /** From when both ends are known to be able, until the path is closed. */
  #negotiation: Negotiation | undefined;
  #route: Route | undefined;
  #openedAt = 0;
  #routeDueAt = 0;

  constructor(link: PeerLink, isOfferer: boolean) {
    this.#isOfferer = isOfferer;
    this.#link = link;
    this.#ability = abilityOf(link.context);
  }

  get tokens(): string[] {
    return typeof this.#ability === 'string' ? [] : [TOKEN];
  }

  /** Both ends can make a connection. */
  get isPossible(): boolean {
    return this.#negotiation !== undefined;
  }

  /** Why it is not working, when it is not. */
  get state(): WebRtcState {
    return typeof this.#ability === 'string' ? this.#ability : (this.#negotiation?.state ?? 'connecting');
  }

  get working(): boolean {
    return this.#liveness?.alive === true && this.#route !== undefined;
  }

  get id(): string | undefined {
    return this.working ? this.name : undefined;
  }

  get route(): Route | undefined {
    return this.#route;
  }

  get roundTripTime(): number | undefined {
    return this.working ? this.#liveness?.roundTripTime : undefined;
  }

  get queued(): number {
    return this.#channel?.queued ?? 0;
  }

  /** Takes the `ice-options` of the peer's description. */
  meet(tokens: readonly string[]): void {
    const Connection = this.#ability;
    if (this.#negotiation || typeof Connection === 'string') return;
    if (!tokens.includes(TOKEN)) {
      this.#ability = 'peer-unsupported';
      return;
    }
    const { platform, stunUrls } = this.#link.context;
    this.scheduler = new SendScheduler(platform, this, MAX_QUEUED);
    this.#liveness = new Liveness(platform, {
      sendProbe: (probe) => {
        const packet = this.#link.control.sealer?.seal('probe', probe);
        if (packet) this.#schedule(packet);
      },
      onAnswer: () => this.#handleAnswer(),
      onSilence: () => {
        // If only one direction is cut, the peer may still hear us and would be slow to notice.
        this.#negotiation?.send('silent');
        this.#link.markDirty();
      },
    });
    this.#negotiation = new Negotiation({
      ...{ platform, stunUrls, Connection },
      sendSignal: (signal) => this.#link.control.send({ type: 'path-signal', signal }),
      isOfferer: this.#isOfferer,
      onMessage: (packet) => this.#link.receivePacket(packet, this),
      onOpen: () => {
        this.#route = undefined;
        this.leastRoundTrip.reset();
        this.#openedAt = this.#routeDueAt = platform.now();
        this.#liveness?.start();
      },
      onRestart: () => this.#route && this.#liveness?.start(),
      onLoss: () => {
        if (this.#channel) this.#liveness?.reset();
        else this.#liveness?.stop();
        this.#link.markDirty();
      },
    });
  }

  /** While it is not needed, it has no connection and takes no offer. */
  setNeeded(needed: boolean): void {
    const negotiation = this.#negotiation;
    if (!negotiation) return;
    negotiation.needed = needed;
    if (needed) return;
    this.#liveness?.stop();
    negotiation.closeChannel();
  }

  send(packet: Uint8Array): boolean {
    if (this.working) this.#liveness?.dataSent();
    return this.#schedule(packet);
  }

  /** For the scheduler, as is `queued`. */
  write(packet: Uint8Array): void {
    this.#channel?.send(packet);
  }

  receiveSignal(signal: Uint8Array): void {
    this.#negotiation?.receive(signal);
  }

  onOpened(probe?: Uint8Array): void {
    this.scheduler?.wake();
    if (probe) this.#liveness?.receive(probe);
    else this.#liveness?.dataReceived();
  }

  probe(): Promise<boolean> {
    return this.#liveness?.ask() ?? Promise.resolve(false);
  }

  getStats(): Promise<RTCStatsReport | undefined> | undefined {
    return this.#channel?.getStats();
  }

  restart(): void {
    this.#negotiation?.offer();
  }

  async close(): Promise<void> {
    const { platform } = this.#link.context;
    const negotiation = this.#negotiation;
    const flushUntil = platform.now() + (this.working ? FLUSH_TIME : 0);
    this.scheduler?.flush();
    this.#liveness?.stop();
    this.#negotiation = undefined;
    this.#ability = 'closed';
    if (!negotiation) return;
    negotiation.needed = false;
    while (negotiation.channel?.queued && platform.now() < flushUntil)
      await new Promise<void>((resolve) => platform.setTimer(FLUSH_POLL, resolve));
    negotiation.closeChannel();
  }

  get #channel(): DataChannel | undefined {
    return this.#negotiation?.channel;
  }

  #schedule(packet: Uint8Array): boolean {
    const { scheduler } = this;
    if (!scheduler || !this.#channel?.isOpen) return false;
    if (!scheduler.isClear) return scheduler.enqueue(packet, flowOf('', packet));
    scheduler.write(packet);
    return true;
  }

  #handleAnswer(): void {
    const now = this.#link.context.platform.now();
    const channel = this.#channel;
    this.leastRoundTrip.add(
      this.#liveness?.roundTripTime,
      now,
      this.#link.channels.transport.packetsReceived,
    );
    this.#report();
    if (now < this.#routeDueAt) return;
    this.#routeDueAt = now + Math.min(now - this.#openedAt, ROUTE_INTERVAL);
    void channel?.findRoute().then((route) => {
      if (channel !== this.#channel) return;
      this.#route = route ?? this.#route ?? 'punched';
      this.#report();
    });
  }

  #report(): void {
    if (this.working) this.#negotiation?.succeed();
    this.#link.markDirty();
  }
}

function abilityOf(options: LinkContext): RtcPeerConnectionClass | WebRtcState {
  const { rtcPeerConnection: given, platform, iceTransportPolicy, stunUrls } = options;
  if (iceTransportPolicy === 'relay') return 'relay-policy';
  if (given === false) return 'disabled';
  // werift asks a public STUN server when it is given none.
  if (!abilitiesOf(platform).browserWebRtc && stunUrls().length === 0) return 'unsupported';
  return (typeof given === 'function' ? given : platform.rtcPeerConnection?.()) ?? 'unsupported';
}
