// Broadcasts for a member whose peer is still connecting.
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { type Deferred, deferred } from '../../support/deferred.ts';
import { IcefloeError, toIcefloeError } from '../../support/error.ts';
import type { RoomContext } from '../room/member.ts';
import type { Addressee } from './channel.ts';
import { LINGER_TIME, MAX_BACKLOG } from './limits.ts';
import { backlogError } from './outbox.ts';
import { RECORD_HEADER_LENGTH } from './records.ts';

/** About what it costs to keep a value, beside its bytes. */
const VALUE_OVERHEAD = 128;
/** Senders wait for a member no longer than for a peer that is reconnecting, also while no edge can say that it has gone. */
const LONGEST_WAIT = 60_000;

export class KeptBroadcasts implements Addressee {
  readonly #room: RoomContext;
  readonly #id: string;
  readonly #deadline: Timer;
  #records: [name: string, record: Uint8Array][] = [];
  #size = 0;
  /** The hub has a current value for the member, which that gets when it connects. */
  #owesCurrent = false;
  /** It keeps nothing more until the member has a link, so that what the member gets has no hole. */
  #isRefusing = false;
  #senders: Deferred<boolean> | undefined;
  #settled: Deferred<void> | undefined;

  constructor(room: RoomContext, id: string) {
    this.#room = room;
    this.#id = id;
    this.#deadline = new Timer(room.platform, () => this.#giveUp(this.#undelivered('in time')));
  }

  get isEmpty(): boolean {
    return this.#records.length === 0 && !this.#owesCurrent;
  }

  /** Its limits are not known yet. */
  check(): void {}

  send(name: string, record: Uint8Array): boolean | Promise<boolean> {
    if (this.#isRefusing) return false;
    this.#size += record.length + VALUE_OVERHEAD;
    if (this.#size > MAX_BACKLOG) return this.#giveUp(backlogError(this.#id));
    this.#records.push([name, record]);
    if (this.#room.hub.mayRunAhead(this.#size, this)) return true;
    if (!this.#senders) this.#deadline.start(LONGEST_WAIT);
    this.#senders ??= deferred();
    return this.#senders.promise;
  }

  sendCurrent(): boolean {
    this.#owesCurrent = true;
    return true;
  }

  releaseSenders(taken = true): void {
    this.#senders?.resolve(taken);
    this.#senders = undefined;
    this.#deadline.stop();
  }

  handTo(peer: Addressee): void {
    let refusal: unknown;
    for (const [name, record] of this.#records) {
      try {
        peer.check(name, record.length - RECORD_HEADER_LENGTH);
        void peer.send(name, record, true);
      } catch (error) {
        refusal ??= error;
      }
    }
    if (refusal) this.#room.report(toIcefloeError(refusal, 'value-too-large'), this.#id);
    this.releaseSenders();
    this.clear();
  }

  /** For a room that closes. Resolves once the values have been handed over or given up. */
  async whenSettled(signal: AbortSignal | undefined): Promise<void> {
    this.#settled ??= deferred();
    const { promise } = this.#settled;
    const giveUp = (): void => {
      if (this.isEmpty) return;
      this.#room.report(this.#undelivered('before the room closed'), this.#id);
      this.clear();
    };
    const stops = [this.#room.platform.setTimer(LINGER_TIME, giveUp), onAbort(signal, giveUp)];
    await promise;
    for (const stop of stops) stop();
  }

  clear(): void {
    this.releaseSenders(false);
    this.#settled?.resolve();
    this.#owesCurrent = false;
    [this.#records, this.#size, this.#isRefusing, this.#settled] = [[], 0, false, undefined];
  }

  #giveUp(error: IcefloeError): false {
    this.#room.report(error, this.#id);
    this.clear();
    this.#isRefusing = true;
    return false;
  }

  #undelivered(when: string): IcefloeError {
    const message = `The member ${this.#id} did not connect ${when}, so the last broadcasts have not reached it.`;
    return new IcefloeError('undelivered', message);
  }
}
