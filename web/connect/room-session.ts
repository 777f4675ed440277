// The page's state in one room: its peers, its call, its trace and the second peer.
import { type IcefloeError, join, type Peer, type Room, systemPlatform } from 'icefloe';
import { type Call, media } from 'icefloe/media';
import { Recorder } from '../inspect/recorder.ts';
import { mergeSnapshots } from '../inspect/snapshot.ts';
import type { Trace } from '../inspect/trace.ts';
import { CAMERA } from './cameras.ts';
import type { Mark } from './chart.ts';
import { ConnectionCutter } from './connection-cutter.ts';
import { startEchoPeer } from './echo-peer.ts';
import { CHAT } from './messages.ts';
import { type Person, personOf } from './names.ts';
import { PeerSession } from './peer-session.ts';
import type { Preferences } from './preferences.ts';
import { edgeUrl, type RoomLink } from './room-link.ts';
import type { Transfer } from './transfer.ts';
import { isFinal, needsToken } from './trouble.ts';
import { UdpBlocker } from './udp-blocker.ts';

/** How long a cut lasts, in milliseconds: long enough to see. */
const OUTAGE = 2000;
const UDP_OUTAGE = 5000;
/** Once it is in the room, the library does the retrying. */
const JOIN_PAUSE = 3000;
/** One for the page, because the library counts a page's connections by their class. */
const udp = new UdpBlocker(systemPlatform);

export interface RoomListener {
  /** The edge has let us in, for the first time or again. */
  onAdmit(): void;
  /** The edge does not take our token, or wants one. */
  onTokenRefused(isForEveryRoom: boolean): void;
  onJoin(person: Person): void;
  onLeave(person: Person, reason: IcefloeError | 'we-left' | undefined): void;
  /** No connection to a member came about. Its name comes over that connection, so it is not known. */
  onConnectFailure(error: Error, memberId: string): void;
  onCursor(person: Person, x: number, y: number): void;
  onText(person: Person, text: string): void;
  onFile(person: Person, transfer: Transfer): void;
  onCamera(person: Person, stream: MediaStream, signal: AbortSignal): void;
  onCameraFailure(person: Person, error: Error): void;
}

/** This page's stay in one room. */
export class RoomSession {
  readonly roomLink: RoomLink;
  readonly own: Preferences;
  readonly peerSessions = new Set<PeerSession>();
  readonly cutter = new ConnectionCutter(udp.platform);
  readonly marks: Mark[] = [];
  /** From the joining on. It lives until it is closed, whatever the trouble. */
  room: Room | undefined;
  /** Undefined without WebRTC. */
  call: Call | undefined;
  /** Why the edge does not let us in, for as long as that lasts. */
  trouble: unknown;
  readonly #recorder = new Recorder();
  readonly #listener: RoomListener;
  readonly #leaving = new AbortController();
  readonly #joining: Promise<void>;
  #echoPeer: Promise<Room | undefined> | undefined;

  constructor(roomLink: RoomLink, own: Preferences, listener: RoomListener) {
    this.roomLink = roomLink;
    this.own = own;
    this.#listener = listener;
    this.#joining = this.#keepJoining();
  }

  get isInRoom(): boolean {
    return this.room !== undefined && this.room.state !== 'closed';
  }

  /** The trouble may pass with nothing done. */
  get isRetrying(): boolean {
    return this.room ? this.isInRoom : !isFinal(this.trouble);
  }

  get hasEchoPeer(): boolean {
    return this.#echoPeer !== undefined;
  }

  /** Those that leaving would end. */
  get transfers(): Transfer[] {
    return [...this.peerSessions].flatMap(({ files }) => files.open);
  }

  get trace(): Trace {
    const [sessions, { messages, decisions }] = [[...this.peerSessions], this.#recorder];
    for (const session of sessions) this.#identify(session);
    const tables = mergeSnapshots(sessions.map(({ paths }) => paths.snapshot));
    return { ...tables, messages, decisions, directPaths: sessions.map(({ directPath }) => directPath) };
  }

  /** Rejects with the reason if the second peer cannot join. */
  async startEchoPeer(): Promise<void> {
    if (!this.room) await this.#joining;
    if (!this.room || this.#echoPeer || this.#leaving.signal.aborted) return;
    const starting = startEchoPeer(this.roomLink, this.room.id, this.own.allowsDirectPaths);
    const echoPeer = starting.catch(() => undefined);
    const forget = (): void => {
      if (this.#echoPeer === echoPeer) this.#echoPeer = undefined;
    };
    this.#echoPeer = echoPeer;
    try {
      (await starting).on('state', (state) => state === 'closed' && forget());
    } catch (error) {
      forget();
      // The edge checks a token only when someone joins, so ours may have expired unnoticed.
      if (!needsToken(error)) throw error;
      this.#noteTrouble(error);
    }
  }

  async stopEchoPeer(): Promise<void> {
    const echoPeer = this.#echoPeer;
    this.#echoPeer = undefined;
    await (await echoPeer)?.close();
  }

  /** Resolves once every peer has the text or has closed, with those who have not confirmed it. */
  async sendText(text: string): Promise<Person[]> {
    const sessions = [...this.peerSessions];
    try {
      void this.room?.channel(CHAT).send(text);
    } catch {
      // A peer may take only shorter values, and the text then goes to nobody.
      return sessions.map(({ person }) => person);
    }
    const missed = sessions.map(async (each) => ((await each.confirmTexts()) ? [] : [each.person]));
    return (await Promise.all(missed)).flat();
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
    for (const transfer of this.transfers) transfer.moveTo({ kind: 'cancelled', by: 'us' });
    void this.stopEchoPeer();
    void this.room?.close();
  }

  async #keepJoining(): Promise<void> {
    const { room: name, secret, token } = this.roomLink;
    const { signal } = this.#leaving;
    while (!this.room && this.isRetrying && !signal.aborted) {
      try {
        const room = await join(edgeUrl(), name, {
          ...{ secret, token, signal },
          platform: this.cutter.platform,
          rtcPeerConnection: this.own.allowsDirectPaths,
          udpToEdge: true,
          metadata: { name: this.own.name },
        });
        this.#enter(room);
      } catch (error) {
        this.#noteTrouble(error);
        await new Promise((resolve) => setTimeout(resolve, JOIN_PAUSE));
      }
    }
  }

  #enter(room: Room): void {
    const listener = this.#listener;
    const admit = (): void => {
      this.trouble = undefined;
      listener.onAdmit();
    };
    this.room = room;
    admit();
    room.on('peer', (peer) => this.#addPeer(peer));
    room.on('state', (state) => {
      if (state === 'connected') admit();
      else if (state === 'closed') void this.stopEchoPeer();
    });
    room.on('trace', this.#recorder.record);
    room.on('decision', this.#recorder.recordDecision);
    room.on('error', (error, memberId) =>
      memberId === undefined ? this.#noteTrouble(error) : listener.onConnectFailure(error, memberId),
    );
    if (!systemPlatform.rtcPeerConnection?.()) return;
    this.call = media(room);
    this.call.on('stream', ({ label, stream, peer, signal }) => {
      if (label === CAMERA) listener.onCamera(personOf(peer.id, peer.metadata), stream, signal);
    });
    this.call.on('error', (error, peer) => listener.onCameraFailure(personOf(peer.id, peer.metadata), error));
  }

  #noteTrouble(error: unknown): void {
    if (this.#leaving.signal.aborted) return;
    this.trouble = error;
    if (needsToken(error)) this.#listener.onTokenRefused(Object(error).code !== 'forbidden');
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
    // An edge that gave no relay has given one, and tells of that in no other way.
    const noteConnection = (): void => {
      if (peer.state === 'connected' && this.room?.state === 'connected') this.trouble = undefined;
      this.#identify(peerSession);
    };
    noteConnection();
    peer.on('state', noteConnection);
    peer.on('close', (reason) => {
      this.peerSessions.delete(peerSession);
      this.#listener.onLeave(person, this.#leaving.signal.aborted || !this.isInRoom ? 'we-left' : reason);
    });
  }

  #identify({ peer, person, paths }: PeerSession): void {
    const addresses = paths.snapshot.pairs.map(({ remote }) => remote.address);
    this.#recorder.identify(person.name, peer.id, addresses);
  }
}
