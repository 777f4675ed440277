// The sending direction of a stream, for a `WritableStream` or for `sendStream`.
import { ignore } from '../../net/socket.ts';
import { BLOCK_SIZE } from '../../reliable/block-pool.ts';
import { COMPLETE } from '../../reliable/receive-stream.ts';
import type { SendStream } from '../../reliable/send-stream.ts';
import { invalidArgument } from '../../support/error.ts';
import { GIVEN_UP, streamError } from './stream-ends.ts';

type WriterState =
  | { readonly kind: 'open' | 'finishing' | 'finished' }
  | { readonly kind: 'failed'; readonly reason: unknown };

export class StreamWriter {
  /** These two are called from inside the transport. */
  onProgress: () => void = ignore;
  onFailure: (reason: unknown) => void = ignore;
  readonly #stream: SendStream;
  /** The stream's label and metadata, which arrive even if it is aborted at once. */
  readonly #headerLength: number;
  #state: WriterState = { kind: 'open' };
  #wake: () => void = ignore;
  /** Chunks that the `WritableStream` has taken and we have not finished. Undefined without one. */
  #queued: number | undefined;
  #peerIsClosing: Error | undefined;

  constructor(label: string, stream: SendStream, onEnd: () => void) {
    this.#stream = stream;
    this.#headerLength = stream.written;
    stream.onProgress = () => {
      if (this.#state.kind === 'open' && stream.hasRoom) this.#wake();
      this.onProgress();
    };
    const end = (code: number): void => {
      if (code === COMPLETE && this.#state.kind === 'finishing') this.#state = { kind: 'finished' };
      else this.abort(streamError(label, code, 'writable'));
      this.#wake();
      onEnd();
    };
    stream.onStop = end;
    stream.onArrived = () => this.#state.kind === 'finishing' && end(COMPLETE);
    const { stopCode } = stream;
    if (stopCode !== undefined) queueMicrotask(() => end(stopCode));
  }

  /** The application's bytes that the peer has. */
  get acknowledged(): number {
    const { written, acknowledged } = this.#stream;
    return Math.max(0, (this.#state.kind === 'finished' ? written : acknowledged) - this.#headerLength);
  }

  /** It has been closed, or may be once the queued chunks are written, and has not arrived yet. */
  get mayStillFinish(): boolean {
    return this.#state.kind === 'finishing' || (this.#state.kind === 'open' && Boolean(this.#queued));
  }

  get isOpen(): boolean {
    return this.#state.kind === 'open';
  }

  async write(chunk: unknown): Promise<void> {
    if (!(chunk instanceof Uint8Array)) this.abort(invalidArgument('A stream chunk must be a Uint8Array.'));
    else {
      // The stream copies each piece, so the chunk is the application's again when this resolves.
      for (let [at, length] = [0, chunk.length]; at < length && this.isOpen; at += BLOCK_SIZE) {
        while (this.isOpen && !this.#stream.hasRoom) await this.#change();
        if (chunk.length !== length)
          this.abort(invalidArgument('A chunk was transferred or resized during its write.'));
        else this.#stream.write(chunk.subarray(at, at + BLOCK_SIZE));
      }
    }
    this.#throwIfFailed();
  }

  /** Resolves when the peer has every byte. */
  async close(): Promise<void> {
    if (this.isOpen) this.#state = { kind: 'finishing' };
    this.#stream.finish();
    while (this.#state.kind === 'finishing') await this.#change();
    this.#throwIfFailed();
  }

  abort(reason: unknown): void {
    if (this.#state.kind === 'finished' || this.#state.kind === 'failed') return;
    this.#state = { kind: 'failed', reason };
    this.#stream.reset(GIVEN_UP, this.#headerLength);
    this.#wake();
    this.onFailure(reason);
  }

  /** We are closing the peer. What the application has written so far may still go, and no more. */
  takeNoMore(error: Error): void {
    this.#peerIsClosing = error;
    if (this.isOpen && this.#queued === undefined) this.abort(error);
  }

  toWritable(): WritableStream<Uint8Array> {
    this.#queued = 0;
    const count = (change: number): void => {
      this.#queued = (this.#queued ?? 0) + change;
    };
    return new WritableStream<Uint8Array>(
      {
        start: (controller) => {
          this.onFailure = (reason) => controller.error(reason);
          // `abort` below is called only after the write under way, which a stalled reader holds up for good.
          controller.signal?.addEventListener('abort', () => {
            this.onFailure = ignore;
            this.abort(controller.signal.reason);
          });
        },
        write: (chunk) => this.write(chunk).then(() => count(-1)),
        close: () => this.close(),
        abort: (reason) => this.abort(reason),
      },
      {
        // This is the only call that a `WritableStream` makes at the moment of each write.
        size: () => {
          if (this.#peerIsClosing && this.isOpen) this.abort(this.#peerIsClosing);
          count(1);
          return 1;
        },
      },
    );
  }

  #change(): Promise<void> {
    return new Promise((resolve) => {
      this.#wake = () => {
        this.#wake = ignore;
        resolve();
      };
    });
  }

  #throwIfFailed(): void {
    if (this.#state.kind === 'failed') throw this.#state.reason;
  }
}
