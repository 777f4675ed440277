import { join, type Peer, type Room, systemPlatform } from 'icefloe';
import { Recorder } from '../inspect/recorder.ts';
import { mergeSnapshots, snapshotOf } from '../inspect/snapshot.ts';
import type { Trace } from '../inspect/trace.ts';
import type { Mark } from './chart.ts';
import { Cable } from './connection-cutter.ts';
import { startCompanion } from './echo-peer.ts';
import { type Person, personOf } from './names.ts';
import { Conversation } from './peer-session.ts';
import { edgeUrl, type Invitation } from './room-link.ts';

/** How long a cut lasts, in milliseconds: long enough to see. */
const OUTAGE = 2000;

export interface VisitListener {
  onArrive(person: Person): void;
  onLeave(person: Person): void;
  /** No connection to a member came about. */
  onMiss(person: Person, error: Error): void;
  onCursor(person: Person, x: number, y: number): void;
  onText(person: Person, text: string): void;
}

export type VisitState =
  | { readonly kind: 'joining' }
  | { readonly kind: 'joined'; readonly room: Room }
  | { readonly kind: 'failed'; readonly error: unknown };

/** This page's stay in one room. */
export class Visit {
  readonly invitation: Invitation;
  readonly conversations = new Set<Conversation>();
  readonly cable = new Cable(systemPlatform);
  readonly marks: Mark[] = [];
  state: VisitState = { kind: 'joining' };
  readonly #recorder = new Recorder();
  readonly #listener: VisitListener;
  readonly #leaving = new AbortController();
  #companion: Promise<Room | undefined> | undefined;

  constructor(invitation: Invitation, listener: VisitListener) {
    this.invitation = invitation;
    this.#listener = listener;
    this.#join().catch((error) => this.#fail(error));
  }

  get hasCompanion(): boolean {
    return this.#companion !== undefined;
  }

  get trace(): Trace {
    const snapshots = [...this.conversations].map(({ peer, person }) =>
      snapshotOf(peer.getStats(), ['You', person.name]),
    );
    return { ...mergeSnapshots(snapshots), messages: this.#recorder.messages };
  }

  /** Rejects with the reason if the second peer cannot join. */
  async startCompanion(): Promise<void> {
    if (this.state.kind !== 'joined' || this.#companion) return;
    const starting = startCompanion(this.invitation, this.state.room.id);
    this.#companion = starting.catch(() => void this.stopCompanion());
    await starting;
  }

  async stopCompanion(): Promise<void> {
    const companion = this.#companion;
    this.#companion = undefined;
    await (await companion)?.close();
  }

  restart(peer: Peer): void {
    this.marks.push({ at: performance.now(), label: 'restart' });
    peer.restartIce();
  }

  cut(): void {
    if (!this.cable.pluggedIn) return;
    this.marks.push({ at: performance.now(), label: 'cut' });
    this.cable.cut(OUTAGE);
  }

  leave(): void {
    this.#leaving.abort();
    void this.stopCompanion();
    if (this.state.kind === 'joined') void this.state.room.close();
  }

  async #join(): Promise<void> {
    const { room: name, secret, token } = this.invitation;
    const { platform } = this.cable;
    const room = await join(edgeUrl(), name, {
      secret,
      token,
      platform,
      signal: this.#leaving.signal,
    });
    this.state = { kind: 'joined', room };
    room.on('peer', (peer) => this.#meet(peer));
    room.on('trace', this.#recorder.record);
    room.on('error', (error, memberId) =>
      memberId === undefined ? this.#fail(error) : this.#listener.onMiss(personOf(memberId), error),
    );
  }

  #fail(error: unknown): void {
    this.state = { kind: 'failed', error };
  }

  #meet(peer: Peer): void {
    const conversation = new Conversation(peer, {
      onCursor: (x, y) => this.#listener.onCursor(person, x, y),
      onText: (text) => this.#listener.onText(person, text),
    });
    const { person } = conversation;
    this.conversations.add(conversation);
    this.#listener.onArrive(person);
    peer.on('close', () => {
      this.conversations.delete(conversation);
      this.#listener.onLeave(person);
    });
  }
}
