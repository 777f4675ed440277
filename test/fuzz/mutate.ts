import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

export const INPUTS = Number(process.env.FUZZ_INPUTS ?? 3000);
export const SEED = Number(process.env.FUZZ_SEED ?? 1);

const TELLING_BYTES = [0, 1, 4, 0x7f, 0x80, 0xff, ...Buffer.from('\r\n :.%[]"{}/-=09e')];

/** Gives whole numbers below its argument (xorshift32). */
export function seeded(seed = SEED) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  const below = (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) % bound;
  };
  return Object.assign(below, { pick: (items) => items[below(items.length)] });
}

/** One to three changes of one of `samples`. */
export function mutate(random, samples) {
  let bytes = Buffer.from(random.pick(samples));
  for (let changes = 1 + random(3); changes > 0; changes--) {
    const [at, span] = [random(bytes.length + 1), 1 + random(12)];
    const splice = (removed, ...inserted) =>
      Buffer.concat([bytes.subarray(0, at), ...inserted, bytes.subarray(at + removed)]);
    bytes = random.pick([
      () => splice(1, Uint8Array.of(bytes[at] ^ (1 << random(8)))),
      () => splice(1, Uint8Array.of(random(256))),
      () => splice(random(2), Uint8Array.of(random.pick(TELLING_BYTES))),
      () => splice(span),
      () => splice(bytes.length),
      () => splice(0, ...Array(random.pick([1, 2, 40])).fill(bytes.subarray(at, at + span))),
      () => splice(span, Buffer.from(random.pick(samples)).subarray(random(bytes.length + 1))),
    ])();
  }
  return bytes;
}

/** The heap in megabytes, without garbage. */
export function liveHeap() {
  setFlagsFromString('--expose-gc');
  runInNewContext('gc')();
  return process.memoryUsage().heapUsed / 2 ** 20;
}
