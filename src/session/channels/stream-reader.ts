// The receiving direction of a stream, as a `ReadableStream`.

import type { ReceiveStream } from '../../reliable/receive-stream.ts';
import type { Bytes } from '../../support/bytes.ts';
import { GIVEN_UP, streamError } from './stream-ends.ts';

const MAX_CHUNK_SIZE = 64 * 1024;

export class StreamReader {
  readonly readable: ReadableStream<Bytes>;
  readonly #stream: ReceiveStream;
  readonly #onEnd: () => void;
  #controller: ReadableStreamDefaultController<Bytes> | undefined;
  #wanted = false;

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
    const pump = (): void => this.#pump();
    // A data channel gives each packet a task of its own, and a chunk for each would cost more than its decryption.
    stream.onReadable = () => stream.afterBurst(pump);
    stream.onReset = (code) => this.#end()?.error(streamError(label, code, 'readable'));
    queueMicrotask(pump);
  }

  /** The peer has closed. A stream that has arrived whole can still be read. */
  close(error: Error): void {
    if (this.#stream.complete) return;
    this.#stream.stop(GIVEN_UP);
    this.#end()?.error(error);
  }

  #pump(): void {
    const { available } = this.#stream;
    if (this.#wanted && available > 0) {
      const chunk = new Uint8Array(Math.min(available, MAX_CHUNK_SIZE));
      this.#stream.read(chunk);
      this.#wanted = false;
      this.#controller?.enqueue(chunk);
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
