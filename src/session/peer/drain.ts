// A peer's goodbye, and the wait for the data that it has overtaken.
import { Timer } from '../../net/timer.ts';
import { constantTimeEqual, copy, fromUtf8, utf8 } from '../../support/bytes.ts';
import { IcefloeError, invalidArgument, quote } from '../../support/error.ts';
import { Token } from '../channels/hello.ts';
import type { PeerChannels } from '../channels/peer-channels.ts';
import type { Path } from '../paths/path.ts';
import type { ControlMessage } from './control-messages.ts';
import type { PeerLink } from './peer-link.ts';

/** A goodbye carries the place of its cause in this list, counted from 1, or 0 for none. */
const CAUSES = [
  ['too-slow', 'this side was receiving its messages too slowly'],
  ['protocol-violation', 'it detected a protocol violation by this side'],
  ['undelivered', 'it gave up on a stream that it had finished'],
] as const;
/** The cause of a goodbye that carries the application's text. */
const WITH_REASON = 4;
const MAX_REASON_SIZE = 256;

/** The wait ends when the path has been quiet for this long and a round trip, or after the longest time. */
const QUIET_TIME = 500;
const LONGEST_TIME = 5000;
const MAX_GOODBYES = 4;

export type Goodbye = ControlMessage & { readonly type: 'goodbye' };

/** Throws for a `reason` that cannot be sent. */
export function encodeReason(reason: unknown): Uint8Array | undefined {
  const text = typeof reason === 'string' ? utf8(reason) : undefined;
  if (reason === undefined || (text && text.length <= MAX_REASON_SIZE)) return text;
  throw invalidArgument(`reason must be a string of up to ${MAX_REASON_SIZE} bytes.`);
}

/** Of what is undelivered, only a stream needs a cause. The tally tells of values, which may yet arrive. */
export function goodbyeOf(
  channels: PeerChannels,
  reason: IcefloeError | undefined,
  text: Uint8Array | undefined,
): Goodbye {
  const { tally, streams } = channels;
  if (text && channels.peerKnows(Token.reason)) return { type: 'goodbye', cause: WITH_REASON, tally, text };
  const isTold = reason?.code !== 'undelivered' || (tally && streams.isDelivering);
  return {
    type: 'goodbye',
    cause: isTold ? CAUSES.findIndex(([code]) => code === reason?.code) + 1 : 0,
    tally,
  };
}

function errorOf(id: string, { cause, text = new Uint8Array() }: Goodbye): IcefloeError | undefined {
  const [code, why] = CAUSES[cause - 1] ?? [];
  if (code) return new IcefloeError(code, `The peer ${id} has closed the connection, because ${why}.`);
  if (cause !== WITH_REASON) return undefined;
  const reason = fromUtf8(text.subarray(0, MAX_REASON_SIZE));
  const message = `The peer ${id} has closed the connection, with the reason ${quote(reason, MAX_REASON_SIZE)}.`;
  return Object.assign(new IcefloeError('closed-by-peer', message), { reason });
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

  constructor(link: PeerLink, goodbye: Goodbye) {
    this.reason = errorOf(link.id, goodbye);
    this.#link = link;
    this.#quietTime = QUIET_TIME + Math.max(...link.paths.all.map((path) => path.roundTripTime ?? 0));
    this.#endsAt = link.context.platform.now() + LONGEST_TIME;
    this.#timer = new Timer(link.context.platform, link.markDirty);
    this.#timer.start(this.#quietTime);
  }

  /** Nothing more comes on a path that has stopped working. */
  get isDrained(): boolean {
    const [drained, { paths, channels }] = [this.#drained, this.#link];
    const isBehindData =
      drained.size > 0 && paths.all.every((path) => drained.has(path) || !path.working || path.isInterrupted);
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
