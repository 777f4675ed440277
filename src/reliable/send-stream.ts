// The direction of a stream in which we write.
import { ignore } from '../net/socket.ts';
import { type ControlFrame, FrameType, type PacketWriter } from './frames.ts';
import { BASE_CREDIT, excessOf, MAX_STREAM_CREDIT, SHARED_CREDIT, violation } from './limits.ts';
import type { SentFrame } from './loss-recovery.ts';
import type { Meter } from './meter.ts';
import { RangeSet } from './range-set.ts';
import { SendBuffer } from './send-buffer.ts';

/** Writers are asked to wait while this much is unsent. */
const MAX_UNSENT = 256 * 1024;
/** While the shared credit is mostly free, a stream gets this much of it before its reader has taken anything. */
const HEAD_START = 192 * 1024;
/** A stream that is being read may always use this much, and on a long path as much as a few windows. */
const USUAL_CREDIT = 1024 * 1024;
const WINDOWS_OF_CREDIT = 3;

/** Takes turns at filling packets. */
export interface FrameSource {
  /** Sources take turns within their group, and the two groups take turns with each other. */
  readonly group: 0 | 1;
  readonly canSend: boolean;
  /** Writes one frame, with lost data first. Call it only while `canSend`. */
  writeFrame(writer: PacketWriter): SentFrame;
}

/** What the sending directions of one transport share. */
export interface SendContext {
  /** How much of the shared credit they use. */
  excess: number;
  /** Grows whenever data is acknowledged. */
  progress: number;
  readonly meter: Meter | undefined;
  /** Nothing has been acknowledged for several timeouts. */
  isStalled: boolean;
  congestionWindow(): number;
  /** It may have something to send. */
  wake(source: FrameSource): void;
  sendControl(frame: ControlFrame): void;
  remove(stream: SendStream): void;
}

/** It ends when the other end says `stop`, which that does for every stream: whole, reset or unwanted. */
export class SendStream implements FrameSource {
  readonly id: number;
  group: 0 | 1 = 0;
  /** More has been sent or acknowledged. Called from inside the transport, like the next two. */
  onProgress: () => void = ignore;
  /** The other end has every byte and has not refused the stream. Its `stop` may come first, or much later. */
  onArrived: () => void = ignore;
  onStop: (code: number) => void = ignore;
  /** Set by a `stop`, which may overtake all the data of a stream that the other end has opened. */
  stopCode: number | undefined;
  readonly #context: SendContext;
  readonly #buffer: SendBuffer;
  /** In these and in `#sent`, the end of the stream counts as one more byte. */
  readonly #acked = new RangeSet();
  readonly #lost = new RangeSet();
  #sent = 0;
  #read = 0;
  #excess = 0;
  #state:
    | { readonly kind: 'open' | 'finishing' | 'reset' | 'stopped' }
    | { readonly kind: 'resetting'; readonly code: number; readonly after: number } = { kind: 'open' };

  constructor(id: number, context: SendContext) {
    this.id = id;
    this.#context = context;
    this.#buffer = new SendBuffer(context.meter);
  }

  get written(): number {
    return this.#buffer.end;
  }

  /** The bytes that have arrived without a hole before them. */
  get acknowledged(): number {
    return Math.min(this.#acked.prefix, this.written);
  }

  /** The bytes that we keep in memory. */
  get buffered(): number {
    return this.#buffer.size;
  }

  /** Every byte has left at least once. */
  get isSent(): boolean {
    return this.#sent >= this.written;
  }

  /** Whether a writer should go on. */
  get hasRoom(): boolean {
    return this.written - this.#sent < Math.min(MAX_UNSENT, BASE_CREDIT + this.#read);
  }

  get canSend(): boolean {
    return this.#lost.size > 0 || this.#sent < this.#limit;
  }

  /** If `bytes` is longer than a block, or `isConstant`, it must never change afterwards. */
  write(bytes: Uint8Array, isConstant = false): void {
    if (this.#state.kind !== 'open') return;
    this.#buffer.append(bytes, isConstant);
    this.#context.wake(this);
  }

  finish(): void {
    if (this.#state.kind !== 'open') return;
    this.#state = { kind: 'finishing' };
    this.#context.wake(this);
  }

  /** Gives up what has not arrived, except for the first `after` bytes. */
  reset(code: number, after = 0): void {
    if (this.#state.kind !== 'open' && this.#state.kind !== 'finishing') return;
    this.#state = { kind: 'resetting', code, after };
    this.#resetIfDue();
  }

  writeFrame(writer: PacketWriter): SentFrame {
    const [start = this.#sent, limit = this.#limit] = this.#lost.bounds;
    const end = Math.min(limit, start + writer.room);
    const length = Math.min(end, this.written) - start;
    this.#buffer.copyTo(writer.data(this.id, start, length, end > this.written), start);
    this.#lost.removeBelow(end);
    if (end > this.#sent) {
      this.#sent = end;
      this.#updateExcess();
      this.onProgress();
    }
    return { onAcked: () => this.#onAcked(start, end), onLost: () => this.#onLost(start, end) };
  }

  receiveCredit(read: number): void {
    if (read > this.#sent) throw violation('flow control credit for bytes that it never received');
    this.#read = Math.max(this.#read, read);
    // Or a peer could read on and on, while it made us keep it all by not acknowledging one packet.
    if (read > this.#acked.prefix) this.#onAcked(0, read);
    this.#updateExcess();
    this.#context.wake(this);
    this.onProgress();
  }

  receiveStop(code: number): void {
    this.#state = { kind: 'stopped' };
    this.stopCode = code;
    this.#discard();
    this.#read = this.#sent;
    this.#updateExcess();
    this.#context.remove(this);
    this.onStop(code);
  }

  /**
   * How far we may send. Credit beyond the base grows with what the reader has taken, and never past half of what
   * the other streams have left. So stalled streams cannot use up the shared credit at once.
   */
  get #limit(): number {
    const state = this.#state;
    if (state.kind === 'resetting') return state.after;
    if (state.kind === 'reset' || state.kind === 'stopped') return 0;
    const others = this.#context.excess - this.#excess;
    const extra = Math.min(
      (others < SHARED_CREDIT / 4 ? HEAD_START : 0) + 2 * this.#read,
      Math.max(USUAL_CREDIT, Math.floor(WINDOWS_OF_CREDIT * this.#context.congestionWindow())),
      MAX_STREAM_CREDIT - BASE_CREDIT,
      (SHARED_CREDIT - others) >> 1,
    );
    const credit = this.#read + BASE_CREDIT + extra;
    return credit < this.written ? credit : this.written + Number(state.kind === 'finishing');
  }

  get #isSending(): boolean {
    return this.#state.kind !== 'reset' && this.#state.kind !== 'stopped';
  }

  #onAcked(start: number, end: number): void {
    if (!this.#isSending) return;
    this.#context.progress++;
    this.#acked.add(start, end);
    const { prefix } = this.#acked;
    if (prefix < end) return;
    this.#buffer.releaseBelow(prefix);
    this.#lost.removeBelow(prefix);
    this.#resetIfDue();
    this.onProgress();
  }

  #onLost(start: number, end: number): void {
    if (!this.#isSending) return;
    this.#lost.add(Math.max(start, this.#acked.prefix), end);
    this.#context.wake(this);
  }

  #resetIfDue(): void {
    const state = this.#state;
    if (state.kind !== 'resetting' || this.#acked.prefix < state.after) return;
    this.#state = { kind: 'reset' };
    this.#discard();
    this.#context.sendControl({ type: FrameType.reset, id: this.id, value: state.code });
  }

  #discard(): void {
    this.#buffer.releaseBelow(this.written);
    this.#lost.removeBelow(this.#sent);
  }

  #updateExcess(): void {
    const excess = excessOf(Math.min(this.#sent, this.written) - this.#read);
    this.#context.excess += excess - this.#excess;
    this.#excess = excess;
  }
}
