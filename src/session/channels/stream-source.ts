// `sendStream`: pumps a `Blob` or a `ReadableStream` into a stream, and reports the progress.
import { ignore } from '../../net/socket.ts';
import { onAbort, requireSignal } from '../../support/abort.ts';
import { invalidArgument, requireKnownOptions } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import type { StreamWriter } from './stream-writer.ts';

export interface StreamOptions {
  /** A value of up to 4 KiB, which the other side gets with the stream. */
  readonly metadata?: unknown;
}

export interface SendStreamOptions extends StreamOptions {
  /** Gets the number of bytes that the other side has acknowledged. */
  readonly onProgress?: (bytes: number) => void;
  /** Aborts the stream. */
  readonly signal?: AbortSignal;
}

const SLICE_SIZE = 512 * 1024;

export async function sendStream(
  open: () => StreamWriter,
  source: Blob | ReadableStream<Uint8Array>,
  options: SendStreamOptions,
): Promise<void> {
  requireKnownOptions(options, ['metadata', 'onProgress', 'signal']);
  const [{ onProgress = ignore }, signal] = [options, requireSignal(options.signal)];
  const readable = source instanceof Blob ? contentsOf(source) : source;
  if (typeof readable?.getReader !== 'function' || readable.locked)
    throw invalidArgument('sendStream() needs a Blob, or a ReadableStream that is not locked.');
  if (typeof onProgress !== 'function') throw invalidArgument('onProgress must be a function.');
  signal?.throwIfAborted();
  const writer = open();
  const reader = readable.getReader();
  let reported = 0;
  writer.onProgress = oncePerStep(() => {
    if (writer.acknowledged <= reported) return;
    reported = writer.acknowledged;
    onProgress(reported);
  });
  // This also ends a read that waits for a silent source.
  writer.onFailure = (reason) => queueMicrotask(() => void reader.cancel(reason).catch(ignore));
  const stopListening = onAbort(signal, () => writer.abort(signal?.reason));
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read())
      await writer.write(next.value);
    await writer.close();
    writer.onProgress();
  } catch (error) {
    writer.abort(error);
    throw error;
  } finally {
    stopListening();
  }
}

/**
 * In a browser `stream()` may read ahead without bound, so a blob is read in slices there. Node gives the size of a
 * file modulo 4 GiB and ends its slices there (nodejs/node#52585), so only `stream()` has every byte.
 */
function contentsOf(blob: Blob): ReadableStream<Uint8Array> {
  if (typeof FileReader === 'undefined') return blob.stream();
  let offset = 0;
  return new ReadableStream({
    async pull(controller) {
      if (offset >= blob.size) return controller.close();
      offset += SLICE_SIZE;
      controller.enqueue(new Uint8Array(await blob.slice(offset - SLICE_SIZE, offset).arrayBuffer()));
    },
  });
}
