// The media between us and one peer: what each side publishes, and the connection that carries it.
import type { Channel, Peer } from '../session/peer/peer.ts';
import { IcefloeError } from '../support/error.ts';
import { oncePerStep } from '../support/once-per-step.ts';
import { TokenBucket } from '../support/token-bucket.ts';
import { type ConnectionOwner, MediaConnection, type MediaPlatform } from './connection.ts';
import { type Layout, type LocalStream, layOut } from './layout.ts';
import { ReceivedStream } from './received-stream.ts';
import {
  CHANNEL,
  type Content,
  isWellFormed,
  MAX_STREAMS,
  type Signal,
  type StreamListing,
  VERSION,
} from './signals.ts';

/** A call. */
export interface LinkOwner {
  streamsFor(peer: Peer): LocalStream[];
  /** The link may have new streams. */
  announce(link: MediaLink): void;
  report(error: IcefloeError, peer: Peer): void;
}

/** However fast a peer sends, this is how often we act. What it has said meanwhile replaces what it said before. */
const UPDATES_PER_SECOND = 10;
const UPDATE_BURST = 100;
const OFFERS_PER_SECOND = 0.2;
const OFFER_BURST = 16;
const TICK = 250;
const PAUSE_AFTER_FAILURE = 3000;

/**
 * Each side names its session with a random number, and takes a new one whenever it hangs up. A side that has streams
 * greets the other once, and says no more until it knows the other's number. Each pair of numbers has one connection,
 * on which the higher one offers. Signals and calls only mark the link dirty, and `#update()` acts.
 */
export class MediaLink implements ConnectionOwner {
  readonly peer: Peer;
  readonly platform: MediaPlatform;
  /** A peer may be in a call of its own and in that of its room. */
  readonly owners = new Set<LinkOwner>();
  readonly received = new Map<number, ReceivedStream>();
  readonly reported = new Set<string>();
  readonly markDirty = oncePerStep(() => this.#update());
  layout: Layout = layOut([], []);
  connection: MediaConnection | undefined;
  readonly #channel: Channel<Signal>;
  readonly #updates = new TokenBucket(UPDATES_PER_SECOND, UPDATE_BURST);
  readonly #offers = new TokenBucket(OFFERS_PER_SECOND, OFFER_BURST);
  readonly #stopListening: () => void;
  #ours: number;
  #theirs: number | undefined;
  #theirStreams: readonly StreamListing[] = [];
  /** What we have last said of our streams. Empty until we have said anything in this session. */
  #said = '';
  /** Infinity once it has ended. */
  #pausedUntil = 0;
  #cancelTick: (() => void) | undefined;

  constructor(platform: MediaPlatform, peer: Peer) {
    this.peer = peer;
    this.platform = platform;
    this.#ours = platform.random();
    this.#channel = peer.channel(CHANNEL);
    this.#stopListening = this.#channel.on('message', (signal) => this.#receive(signal));
  }

  /** Follows a change of the owners' streams. A track that is no longer published stops flowing at once. */
  refresh(): void {
    const streams = [...this.owners].flatMap((owner) => owner.streamsFor(this.peer));
    this.layout = layOut(streams.slice(0, MAX_STREAMS), this.layout.slots);
    this.markDirty();
    void this.connection?.attachTracks();
  }

  mayNegotiate(): boolean {
    return this.#offers.take(this.platform.now());
  }

  send(content: Content): void {
    try {
      void this.#channel.send({ version: VERSION, from: this.#ours, to: this.#theirs, ...content });
    } catch (error) {
      this.report(error);
    }
  }

  report(cause: unknown): void {
    const error =
      cause instanceof IcefloeError
        ? cause
        : new IcefloeError('invalid-sdp', `The browser has refused the call. ${cause}`);
    if (this.reported.has(error.code)) return;
    this.reported.add(error.code);
    for (const owner of this.owners) owner.report(error, this.peer);
  }

  fail(error: unknown, pause = PAUSE_AFTER_FAILURE): void {
    this.#hangUp(pause);
    this.report(error);
  }

  close(): void {
    this.#stopListening();
    this.#hangUp(Infinity);
  }

  #receive(signal: Signal): void {
    if (signal?.version !== VERSION || this.#pausedUntil === Infinity) return;
    if (!isWellFormed(signal)) {
      this.fail(new IcefloeError('protocol-violation', 'The peer has sent a bad signal.'), Infinity);
      return;
    }
    if (signal.bye || signal.from !== this.#theirs) this.#begin(signal.bye ? undefined : signal.from);
    if (signal.to === this.#ours) {
      this.#theirStreams = signal.streams ?? this.#theirStreams;
      this.connection?.receive(signal);
    }
    this.markDirty();
  }

  #hangUp(pause: number): void {
    // A peer whose greeting we have read would not greet us again unless it hears of this.
    if (this.#said || this.connection) this.send({ bye: true });
    this.#ours = this.platform.random();
    this.#pausedUntil = this.platform.now() + pause;
    this.#begin();
    this.markDirty();
  }

  #begin(theirs?: number): void {
    this.connection?.close();
    this.connection = theirs === undefined ? undefined : new MediaConnection(this, this.#ours > theirs);
    this.#theirs = theirs;
    this.#theirStreams = [];
    this.#said = '';
    this.#showStreams();
  }

  #update(): void {
    const now = this.platform.now();
    const { connection } = this;
    const { streams } = this.layout;
    this.#cancelTick?.();
    if (this.#pausedUntil === Infinity) return;
    let isWaiting: boolean | undefined = now < this.#pausedUntil || !this.#updates.take(now);
    if (!isWaiting) {
      const said = connection ? JSON.stringify(streams) : this.#said || (streams.length > 0 ? 'hello' : '');
      if (said !== this.#said) this.send(connection ? { streams } : {});
      this.#said = said;
      const places = [...streams, ...this.#theirStreams].flatMap(({ tracks }) => tracks);
      isWaiting = connection?.update(Math.max(-1, ...places) + 1, now);
      this.#showStreams();
    }
    if (isWaiting) this.#cancelTick = this.platform.setTimer(TICK, this.markDirty);
  }

  #showStreams(): void {
    for (const [id, stream] of this.received)
      if (!this.#theirStreams.some((listed) => listed.id === id) && this.received.delete(id)) stream.end();
    for (const { id, label, tracks } of this.connection?.isUp ? this.#theirStreams : []) {
      const carriers = tracks.map((place) => this.connection?.transceivers[place]);
      if (!carriers.every((each): each is RTCRtpTransceiver => Boolean(each?.currentDirection))) continue;
      const stream = this.received.get(id) ?? new ReceivedStream(label, this.peer);
      this.received.set(id, stream);
      stream.setTracks(carriers.map(({ receiver }) => receiver.track));
    }
    for (const owner of this.owners) owner.announce(this);
  }
}
