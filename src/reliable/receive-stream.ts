// The direction of a stream in which we read.
import { ignore } from '../net/socket.ts';
import { Assembler } from './assembler.ts';
import { type ControlFrame, type DataFrame, FrameType } from './frames.ts';
import { BASE_CREDIT, excessOf, MAX_GAPS, MAX_STREAM_CREDIT, SHARED_CREDIT, violation } from './limits.ts';
import type { Meter } from './meter.ts';

/** The code of a `stop` that ends a stream in good order. The layer above gives meaning to all others. */
export const COMPLETE = 0;
/** The writer hears of the reader's progress in steps of this size. */
const CREDIT_STEP = BASE_CREDIT / 4;

/** What the receiving directions of one transport share. */
export interface ReceiveContext {
  /** How much of the shared credit they use. */
  excess: number;
  gaps: number;
  readonly meter: Meter | undefined;
  /** What waits for the end of the burst that is arriving. */
  readonly afterBurst: Set<() => void>;
  sendControl(frame: ControlFrame): void;
  remove(stream: ReceiveStream): void;
}

export class ReceiveStream {
  readonly id: number;
  /** There may be more to read, or the end. Called from inside the transport, like `onReset`. */
  onReadable: () => void = ignore;
  onReset: (code: number) => void = ignore;
  readonly #context: ReceiveContext;
  /** Undefined once the stream has been reset or stopped. */
  #assembler: Assembler | undefined;
  #length: number | undefined;
  #reported = 0;
  #excess = 0;
  #gaps = 0;
  #saidArrived = false;
  #saidStop = false;
  #isReceiving = false;

  constructor(id: number, context: ReceiveContext) {
    this.id = id;
    this.#context = context;
    this.#assembler = new Assembler(context.meter);
  }

  /** Every byte has arrived. */
  get complete(): boolean {
    return this.#length !== undefined && this.#assembler?.received.prefix === this.#length;
  }

  /** Every byte has been read. */
  get finished(): boolean {
    return this.#length !== undefined && this.#assembler?.consumed === this.#length;
  }

  /** How many bytes can be read now. */
  get available(): number {
    return this.#assembler?.available ?? 0;
  }

  /** Calls back once, when the other end has sent what it can for now. A stream's end counts as that. */
  afterBurst(callback: () => void): void {
    this.#context.afterBurst.add(callback);
  }

  /** Fills `target`, which must be no longer than `available`. */
  read(target: Uint8Array): void {
    this.#assembler?.take(target);
    // An end that has just come is confirmed by `receiveData`, once the reader has had its chance to refuse.
    this.#update(!this.#isReceiving);
  }

  /** Drops what has arrived, and tells the writer unless that has been told `COMPLETE`. */
  stop(code: number): void {
    this.#assembler?.discard();
    this.#assembler = undefined;
    this.#sayStop(code);
    this.#update(false);
    this.#context.remove(this);
  }

  /** False if the frame cannot be kept now, and must come again. */
  receiveData({ type, offset, data }: DataFrame): boolean {
    const assembler = this.#assembler;
    if (!assembler) return true;
    const { received } = assembler;
    const end = offset + data.length;
    const highest = Math.max(end, received.end);
    if (type === FrameType.lastData) this.#length ??= end;
    if (highest > (this.#length ?? highest) || (type === FrameType.lastData && end !== this.#length))
      throw violation('data past the end of a stream');
    const unread = highest - assembler.consumed;
    if (unread > MAX_STREAM_CREDIT || this.#context.excess - this.#excess + excessOf(unread) > SHARED_CREDIT)
      throw violation('more data than flow control allows');
    if (this.#context.gaps >= MAX_GAPS && offset > received.prefix) return false;
    assembler.insert(offset, data);
    this.#isReceiving = true;
    if (offset <= received.prefix) this.onReadable();
    this.#isReceiving = false;
    this.#update(true);
    return true;
  }

  receiveReset(code: number): void {
    if (code === COMPLETE) throw violation('a stream reset without an error code');
    this.stop(code);
    this.onReset(code);
  }

  #update(mayComplete: boolean): void {
    const { id } = this;
    const context = this.#context;
    const { received, consumed = 0 } = this.#assembler ?? {};
    const excess = excessOf((received?.end ?? 0) - consumed);
    const gaps = Math.max(0, (received?.size ?? 0) - 1);
    context.excess += excess - this.#excess;
    context.gaps += gaps - this.#gaps;
    [this.#excess, this.#gaps] = [excess, gaps];
    if (mayComplete && this.complete && !this.#saidArrived) {
      this.#saidArrived = true;
      context.sendControl({ type: FrameType.arrived, id, value: 0 });
    }
    // The writer forgets the stream when it hears this, so by then it must hold none of the shared credit.
    if (mayComplete && this.complete && excess === 0) this.#sayStop(COMPLETE);
    if (mayComplete && this.finished) context.remove(this);
    if (this.#saidStop || consumed - this.#reported < CREDIT_STEP) return;
    this.#reported = consumed;
    context.sendControl({ type: FrameType.credit, id, value: consumed });
  }

  #sayStop(code: number): void {
    if (!this.#saidStop) this.#context.sendControl({ type: FrameType.stop, id: this.id, value: code });
    this.#saidStop = true;
  }
}
