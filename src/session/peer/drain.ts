// A peer's goodbye, and the wait for the data that it has overtaken.
import { Timer } from '../../net/timer.ts';
import { constantTimeEqual, copy } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import type { PeerChannels } from '../channels/peer-channels.ts';
import type { Path } from '../paths/path.ts';
import type { PeerLink } from './peer-link.ts';

/** A goodbye carries the place of its cause in this list, counted from 1, or 0 for none. */
const CAUSES = [
  ['too-slow', 'this side was receiving its messages too slowly'],
  ['protocol-violation', 'it detected a protocol violation by this side'],
  ['undelivered', 'it gave up on a stream that it had finished'],
] as const;

/** The wait ends when the path has been quiet for this long and a round trip, or after the longest time. */
const QUIET_TIME = 500;
const LONGEST_TIME = 5000;
const MAX_GOODBYES = 4;

/** Of what is undelivered, only a stream needs a cause. The tally tells of values, which may yet arrive. */
export function goodbyeCause(reason: IcefloeError | undefined, { tally, streams }: PeerChannels): number {
  const isTold = reason?.code !== 'undelivered' || (tally && streams.isDelivering);
  return isTold ? CAUSES.findIndex(([code]) => code === reason?.code) + 1 : 0;
}

/** A goodbye goes by signaling and on every path. Unless a line is full, the copy on a path comes behind the data. */
export class Drain {
  readonly reason: IcefloeError | undefined;
  readonly #link: PeerLink;
  readonly #timer: Timer;
  readonly #quietTime: number;
  readonly #endsAt: number;
  readonly #goodbyes: Uint8Array[] = [];
  readonly #drained = new Set<Path>();

  constructor(link: PeerLink, cause: number) {
    const [code, why] = CAUSES[cause - 1] ?? [];
    this.reason =
      code && new IcefloeError(code, `The peer ${link.id} has closed the connection, because ${why}.`);
    this.#link = link;
    this.#quietTime = QUIET_TIME + Math.max(...link.paths.all.map((path) => path.roundTripTime ?? 0));
    this.#endsAt = link.context.platform.now() + LONGEST_TIME;
    this.#timer = new Timer(link.context.platform, link.markDirty);
    this.#timer.start(this.#quietTime);
  }

  /** Nothing more comes on a path that has stopped working. */
  get isDrained(): boolean {
    const [drained, { paths, channels }] = [this.#drained, this.#link];
    const isBehindData = drained.size > 0 && paths.all.every((path) => drained.has(path) || !path.working);
    return !this.#timer.running || (isBehindData && !channels.awaitsValues);
  }

  /** The copy of a packet that was opened already counts as a replay, so it is known by its bytes. */
  expect(goodbye: Uint8Array): void {
    if (this.#goodbyes.length < MAX_GOODBYES) this.#goodbyes.push(copy(goodbye));
  }

  receiveControl(packet: Uint8Array, from: Path): void {
    if (this.#goodbyes.some((goodbye) => constantTimeEqual(goodbye, packet))) this.#drained.add(from);
    this.#link.markDirty();
  }

  /** Data is still coming. */
  extend(): void {
    const left = this.#endsAt - this.#link.context.platform.now();
    if (this.#timer.running) this.#timer.start(Math.min(this.#quietTime, left));
  }

  stop(): void {
    this.#timer.stop();
  }
}
