// Pings, cursors, chat and files with one peer.
import type { Peer } from 'icefloe';
import { PeerPaths } from '../inspect/peer-paths.ts';
import type { DirectPath } from '../inspect/trace.ts';
import type { Mark } from './chart.ts';
import { FileExchange } from './files.ts';
import { CHAT, decodeMessage, encodeMessage, MAX_TEXT_LENGTH, type PeerMessage } from './messages.ts';
import { type Person, personOf } from './names.ts';
import { PING_INTERVAL, PingMeter } from './ping-meter.ts';
import type { Transfer } from './transfer.ts';
import { transportOf, type Way, wayTo } from './way.ts';

const MAX_MARKS = 16;
const MOVES: Readonly<Record<Way, string>> = {
  direct: 'to direct',
  udp: 'to UDP',
  websocket: 'to WebSocket',
};

export interface PeerListener {
  onCursor?(x: number, y: number): void;
  onText(text: string): void;
  onFile(transfer: Transfer): void;
}

/** Pings and cursors are datagrams, since a lost one is soon replaced. Text and files must arrive. */
export class PeerSession {
  readonly peer: Peer;
  readonly person: Person;
  readonly meter = new PingMeter();
  /** Its latest moves from one way to another. */
  marks: readonly Mark[] = [];
  readonly files: FileExchange;
  readonly paths: PeerPaths;
  #way: Way | undefined;

  constructor(peer: Peer, listener: PeerListener) {
    this.peer = peer;
    this.person = personOf(peer.id, peer.metadata);
    this.files = new FileExchange(peer, listener.onFile);
    this.paths = new PeerPaths(peer, this.person.name);
    const timer = setInterval(() => this.#ping(), PING_INTERVAL);
    peer.on('message', (bytes) => {
      const message = decodeMessage(bytes);
      if (message?.type === 'cursor') listener.onCursor?.(message.x, message.y);
      else if (message?.type === 'ping') this.send({ type: 'pong', serial: message.serial });
      else if (message) this.meter.answered(message.serial, performance.now());
    });
    peer.channel(CHAT).on('message', (text) => {
      if (typeof text === 'string') listener.onText(text.slice(0, MAX_TEXT_LENGTH));
    });
    peer.channel(CHAT).handle(() => true);
    peer.on('close', () => clearInterval(timer));
  }

  get directPath(): DirectPath {
    const state = transportOf(this.peer)?.webRtcState ?? 'connecting';
    return { peer: this.person.name, state, carrier: this.#findCarrier(performance.now()) };
  }

  /** Whether the texts sent so far have arrived. A request follows them on their channel, so any answer shows that. */
  confirmTexts(): Promise<boolean> {
    return this.peer
      .channel(CHAT)
      .request(null)
      .then(
        () => true,
        ({ code }) => code === 'no-handler',
      );
  }

  send(message: PeerMessage): void {
    this.peer.send(encodeMessage(message));
  }

  #findCarrier(now: number): DirectPath['carrier'] {
    if (this.meter.isStalled(now)) return 'none';
    const answered = this.meter.recent(now).at(-1)?.way;
    // An answer on a path that data has left says nothing about the one that it is on.
    if (!answered || (answered === 'direct') !== (this.peer.path === 'webrtc')) return 'unknown';
    return answered === 'direct' ? 'direct' : 'edge';
  }

  #ping(): void {
    const [now, way] = [performance.now(), wayTo(this.peer)];
    if (this.#way && way !== this.#way)
      this.marks = [...this.marks, { at: now, label: MOVES[way] }].slice(-MAX_MARKS);
    this.#way = way;
    this.send({ type: 'ping', serial: this.meter.sent(now, way) });
  }
}
