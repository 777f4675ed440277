// Sources and sinks for tests of streams.
import { createHash } from 'node:crypto';

export const MiB = 1024 * 1024;

/** Its length is prime, so a piece that is lost, repeated or out of place changes what follows. */
const PATTERN = Uint8Array.from({ length: 65_521 }, (_, at) => Math.imul(at + 1, 0x9e3779b1) >>> 24);

export function patterned(size, from = 0) {
  const bytes = new Uint8Array(size);
  for (let at = 0; at < size; ) {
    const start = (from + at) % PATTERN.length;
    const piece = PATTERN.subarray(start, start + size - at);
    bytes.set(piece, at);
    at += piece.length;
  }
  return bytes;
}

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** `size` bytes of the pattern. `taken` counts what has been pulled. */
export function source(size = Infinity) {
  const stream = new ReadableStream(
    {
      pull(controller) {
        const count = Math.min(size - stream.taken, 50_000);
        if (count === 0) return controller.close();
        controller.enqueue(patterned(count, stream.taken));
        stream.taken += count;
      },
      cancel(reason) {
        stream.cancelled = reason;
      },
    },
    { highWaterMark: 0 },
  );
  return Object.assign(stream, { taken: 0, cancelled: undefined });
}

/** Reads to the end, or stalls after `limit` bytes. `bytes` counts as it goes, and `hash` is a promise. */
export function sink(readable, limit = Infinity) {
  const reader = readable.getReader();
  const state = { bytes: 0, reader };
  const read = async () => {
    const hash = createHash('sha256');
    while (state.bytes < limit) {
      const { done, value } = await reader.read();
      if (done) break;
      hash.update(value);
      state.bytes += value.length;
    }
    return hash.digest('hex');
  };
  state.hash = read();
  state.hash.catch(() => {});
  return state;
}

/** A sink for each stream that comes to `peer`. */
export function sinksOn(peer) {
  const sinks = [];
  peer.on('stream', ({ readable }) => sinks.push(sink(readable)));
  return sinks;
}

/** The code with which a promise rejects, or else `'resolved'`. */
export function outcome(promise) {
  return promise.then(
    () => 'resolved',
    (error) => error.code ?? error,
  );
}

/** What `work` throws. */
export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}

/** A line that the simulator carries quickly, for tests that move many megabytes. */
export function limitLinks(hosts, rate = 100e6) {
  for (const host of hosts) host.setLink({ rate, queue: 40 });
}
