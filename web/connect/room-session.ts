// The page's state in one room: its peers, its trace and the second peer.
import { join, type Peer, type Room, systemPlatform } from 'icefloe';
import { Recorder } from '../inspect/recorder.ts';
import { mergeSnapshots, snapshotOf } from '../inspect/snapshot.ts';
import type { Trace } from '../inspect/trace.ts';
import type { Mark } from './chart.ts';
import { ConnectionCutter } from './connection-cutter.ts';
import { startEchoPeer } from './echo-peer.ts';
import type { Transfer } from './files.ts';
import { CHAT } from './messages.ts';
import { type Person, personOf } from './names.ts';
import { PeerSession } from './peer-session.ts';
import { edgeUrl, type RoomLink } from './room-link.ts';
import { UdpBlocker } from './udp-blocker.ts';

/** How long a cut lasts, in milliseconds: long enough to see. */
const OUTAGE = 2000;
const UDP_OUTAGE = 5000;
/** One for the page, because the library counts a page's connections by their class. */
const udp = new UdpBlocker(systemPlatform);

export interface RoomListener {
  /** The edge was away, and is back. */
  onReconnect(): void;
  onJoin(person: Person): void;
  onLeave(person: Person): void;
  /** No connection to a member came about. */
  onConnectFailure(person: Person, error: Error): void;
  onCursor(person: Person, x: number, y: number): void;
  onText(person: Person, text: string): void;
  onFile(person: Person, transfer: Transfer): void;
}

export type RoomSessionState =
  | { readonly kind: 'joining' }
  | { readonly kind: 'joined'; readonly room: Room }
  | { readonly kind: 'failed'; readonly error: unknown };

/** This page's stay in one room. */
export class RoomSession {
  readonly roomLink: RoomLink;
  readonly metadata: { readonly name: string };
  readonly peerSessions = new Set<PeerSession>();
  readonly cutter = new ConnectionCutter(udp.platform);
  readonly marks: Mark[] = [];
  state: RoomSessionState = { kind: 'joining' };
  readonly #recorder = new Recorder();
  readonly #allowsDirectPaths: boolean;
  readonly #listener: RoomListener;
  readonly #leaving = new AbortController();
  readonly #joining: Promise<void>;
  #echoPeer: Promise<Room | undefined> | undefined;

  constructor(roomLink: RoomLink, own: { name: string; allowsDirectPaths: boolean }, listener: RoomListener) {
    this.roomLink = roomLink;
    this.metadata = { name: own.name };
    this.#allowsDirectPaths = own.allowsDirectPaths;
    this.#listener = listener;
    this.#joining = this.#join().catch((error) => this.#fail(error));
  }

  get hasEchoPeer(): boolean {
    return this.#echoPeer !== undefined;
  }

  get trace(): Trace {
    const snapshots = [...this.peerSessions].map(({ peer, person }) =>
      snapshotOf(peer.getStats(), ['You', person.name]),
    );
    return { ...mergeSnapshots(snapshots), messages: this.#recorder.messages };
  }

  /** Rejects with the reason if the second peer cannot join. */
  async startEchoPeer(): Promise<void> {
    if (this.state.kind === 'joining') await this.#joining;
    if (this.state.kind !== 'joined' || this.#echoPeer || this.#leaving.signal.aborted) return;
    const starting = startEchoPeer(this.roomLink, this.state.room.id);
    this.#echoPeer = starting.catch(() => void this.stopEchoPeer());
    await starting;
  }

  async stopEchoPeer(): Promise<void> {
    const echoPeer = this.#echoPeer;
    this.#echoPeer = undefined;
    await (await echoPeer)?.close();
  }

  async sendText(text: string): Promise<boolean> {
    return this.state.kind === 'joined' && this.state.room.channel(CHAT).send(text);
  }

  /** Offers it to every peer. */
  sendFile(file: File): void {
    for (const { person, files } of this.peerSessions) this.#listener.onFile(person, files.send(file));
  }

  restart(peer: Peer): void {
    this.marks.push({ at: performance.now(), label: 'restart' });
    peer.restartIce();
  }

  cut(): void {
    if (!this.cutter.online) return;
    this.marks.push({ at: performance.now(), label: 'cut' });
    this.cutter.cut(OUTAGE);
    udp.block(OUTAGE);
  }

  blockUdp(): void {
    if (udp.blocked) return;
    this.marks.push({ at: performance.now(), label: 'no UDP' });
    udp.block(UDP_OUTAGE);
  }

  leave(): void {
    this.#leaving.abort();
    void this.stopEchoPeer();
    if (this.state.kind === 'joined') void this.state.room.close();
  }

  async #join(): Promise<void> {
    const { room: name, secret, token } = this.roomLink;
    const { platform } = this.cutter;
    const room = await join(edgeUrl(), name, {
      secret,
      token,
      platform,
      rtcPeerConnection: this.#allowsDirectPaths,
      udpToEdge: true,
      metadata: this.metadata,
      signal: this.#leaving.signal,
    });
    this.state = { kind: 'joined', room };
    room.on('peer', (peer) => this.#addPeer(peer));
    room.on('state', (state) => state === 'connected' && this.#listener.onReconnect());
    room.on('trace', this.#recorder.record);
    room.on('error', (error, memberId) =>
      memberId === undefined ? this.#fail(error) : this.#listener.onConnectFailure(personOf(memberId), error),
    );
  }

  #fail(error: unknown): void {
    this.state = { kind: 'failed', error };
  }

  #addPeer(peer: Peer): void {
    const peerSession = new PeerSession(peer, {
      onCursor: (x, y) => this.#listener.onCursor(person, x, y),
      onText: (text) => this.#listener.onText(person, text),
      onFile: (transfer) => this.#listener.onFile(person, transfer),
    });
    const { person } = peerSession;
    this.peerSessions.add(peerSession);
    this.#listener.onJoin(person);
    peer.on('close', () => {
      this.peerSessions.delete(peerSession);
      this.#listener.onLeave(person);
    });
  }
}
