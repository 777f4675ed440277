// The receiving direction of a stream, as a `ReadableStream`.
import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import { type Bytes, copy } from '../../support/bytes.ts';
import { GIVEN_UP, streamError } from './stream-ends.ts';

export class StreamReader {
  readonly readable: ReadableStream<Bytes>;
  readonly #stream: ReceiveStream;
  readonly #onEnd: () => void;
  #controller: ReadableStreamDefaultController<Bytes> | undefined;
  #wanted = false;
  #pumpIsQueued = false;

  constructor(label: string, stream: ReceiveStream, onEnd: () => void) {
    this.#stream = stream;
    this.#onEnd = onEnd;
    this.readable = new ReadableStream<Bytes>(
      {
        start: (controller) => {
          this.#controller = controller;
        },
        pull: () => {
          this.#wanted = true;
          this.#pump();
        },
        cancel: () => {
          stream.stop(GIVEN_UP);
          this.#end();
        },
      },
      // It queues nothing, so the writer gets credit only for what the application has asked for.
      { highWaterMark: 0 },
    );
    stream.onReadable = () => this.#pumpSoon();
    stream.onReset = (code) => this.#end()?.error(streamError(label, code, 'readable'));
    this.#pumpSoon();
  }

  /** The peer has closed. A stream that has arrived whole can still be read. */
  close(error: Error): void {
    if (this.#stream.complete) return;
    this.#stream.stop(GIVEN_UP);
    this.#end()?.error(error);
  }

  /** After the whole batch of packets, so that chunks are large. */
  #pumpSoon(): void {
    if (this.#pumpIsQueued) return;
    this.#pumpIsQueued = true;
    queueMicrotask(() => {
      this.#pumpIsQueued = false;
      this.#pump();
    });
  }

  #pump(): void {
    const bytes = this.#wanted ? this.#stream.read() : undefined;
    if (bytes) {
      this.#wanted = false;
      this.#controller?.enqueue(fillsItsBuffer(bytes) ? bytes : copy(bytes));
    }
    if (this.#stream.finished) this.#end()?.close();
  }

  /** Gives the controller, the first time. */
  #end(): ReadableStreamDefaultController<Bytes> | undefined {
    const controller = this.#controller;
    this.#controller = undefined;
    if (controller) this.#onEnd();
    return controller;
  }
}

function fillsItsBuffer(bytes: Uint8Array): bytes is Bytes {
  return bytes.length === bytes.buffer.byteLength;
}
