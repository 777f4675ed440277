// Pings, cursors and chat with one peer.
import type { Peer } from 'icefloe';
import { decodeMessage, encodeMessage, type PeerMessage } from './messages.ts';
import { type Person, personOf } from './names.ts';
import { PING_INTERVAL, PingMeter } from './ping-meter.ts';

export interface PeerListener {
  onCursor?(x: number, y: number): void;
  onText(text: string): void;
}

/** How many texts may wait for their receipts. */
const MAX_WAITING = 32;

/** The page's protocol with one peer. Datagrams can be lost, so a text is sent until it has a receipt. */
export class PeerSession {
  readonly peer: Peer;
  readonly person: Person;
  readonly meter = new PingMeter();
  readonly #listener: PeerListener;
  readonly #waiting: { serial: number; text: string; settle(delivered: boolean): void }[] = [];
  /** Counts from the time, so that it still rises for a peer that has outlived an earlier session. */
  #lastSent = Date.now();
  #lastReceived = 0;

  constructor(peer: Peer, listener: PeerListener) {
    this.peer = peer;
    this.person = personOf(peer.id);
    this.#listener = listener;
    const timer = setInterval(() => {
      this.send({ type: 'ping', serial: this.meter.sent(performance.now()) });
      this.#sendOldestText();
    }, PING_INTERVAL);
    peer.on('message', (bytes) => {
      const message = decodeMessage(bytes);
      if (message) this.#receive(message);
    });
    peer.on('close', () => {
      clearInterval(timer);
      for (const { settle } of this.#waiting.splice(0)) settle(false);
    });
  }

  send(message: PeerMessage): void {
    this.peer.send(encodeMessage(message));
  }

  /** Resolves with whether the text arrived. */
  sendText(text: string): Promise<boolean> {
    return new Promise((settle) => {
      if (this.#waiting.length >= MAX_WAITING) settle(false);
      else if (this.#waiting.push({ serial: ++this.#lastSent, text, settle }) === 1) this.#sendOldestText();
    });
  }

  /** One at a time, which keeps them in order. */
  #sendOldestText(): void {
    const [oldest] = this.#waiting;
    if (oldest) this.send({ type: 'text', serial: oldest.serial, text: oldest.text });
  }

  #receive(message: PeerMessage): void {
    switch (message.type) {
      case 'cursor':
        this.#listener.onCursor?.(message.x, message.y);
        break;
      case 'ping':
        this.send({ type: 'pong', serial: message.serial });
        break;
      case 'pong':
        this.meter.answered(message.serial, performance.now());
        break;
      case 'text':
        this.send({ type: 'receipt', serial: message.serial });
        if (message.serial <= this.#lastReceived) break;
        this.#lastReceived = message.serial;
        this.#listener.onText(message.text);
        break;
      case 'receipt':
        if (message.serial !== this.#waiting[0]?.serial) break;
        this.#waiting.shift()?.settle(true);
        this.#sendOldestText();
    }
  }
}
