import type { Peer } from 'icefloe';
import { decodeNote, encodeNote, type Note } from './messages.ts';
import { type Person, personOf } from './names.ts';
import { Meter, PING_INTERVAL } from './ping-meter.ts';

export interface Listener {
  onCursor?(x: number, y: number): void;
  onText(text: string): void;
}

/** How many texts may wait for their receipts. */
const MOST_WAITING = 32;

/** The page's protocol with one peer. Datagrams can be lost, so a text is sent until it has a receipt. */
export class Conversation {
  readonly peer: Peer;
  readonly person: Person;
  readonly meter = new Meter();
  readonly #listener: Listener;
  readonly #waiting: { serial: number; text: string; settle(delivered: boolean): void }[] = [];
  /** Counts from the time, so that it still rises for a peer that has outlived an earlier conversation. */
  #lastSent = Date.now();
  #lastHeard = 0;

  constructor(peer: Peer, listener: Listener) {
    this.peer = peer;
    this.person = personOf(peer.id);
    this.#listener = listener;
    const timer = setInterval(() => {
      this.send({ type: 'ping', serial: this.meter.sent(performance.now()) });
      this.#sendOldestText();
    }, PING_INTERVAL);
    peer.on('message', (bytes) => {
      const note = decodeNote(bytes);
      if (note) this.#receive(note);
    });
    peer.on('close', () => {
      clearInterval(timer);
      for (const { settle } of this.#waiting.splice(0)) settle(false);
    });
  }

  send(note: Note): void {
    this.peer.send(encodeNote(note));
  }

  /** Resolves with whether the text arrived. */
  say(text: string): Promise<boolean> {
    return new Promise((settle) => {
      if (this.#waiting.length >= MOST_WAITING) settle(false);
      else if (this.#waiting.push({ serial: ++this.#lastSent, text, settle }) === 1) this.#sendOldestText();
    });
  }

  /** One at a time, which keeps them in order. */
  #sendOldestText(): void {
    const [oldest] = this.#waiting;
    if (oldest) this.send({ type: 'text', serial: oldest.serial, text: oldest.text });
  }

  #receive(note: Note): void {
    switch (note.type) {
      case 'cursor':
        this.#listener.onCursor?.(note.x, note.y);
        break;
      case 'ping':
        this.send({ type: 'pong', serial: note.serial });
        break;
      case 'pong':
        this.meter.answered(note.serial, performance.now());
        break;
      case 'text':
        this.send({ type: 'receipt', serial: note.serial });
        if (note.serial <= this.#lastHeard) break;
        this.#lastHeard = note.serial;
        this.#listener.onText(note.text);
        break;
      case 'receipt':
        if (note.serial !== this.#waiting[0]?.serial) break;
        this.#waiting.shift()?.settle(true);
        this.#sendOldestText();
    }
  }
}
