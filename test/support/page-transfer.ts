// A transfer between two pages of lab-pages.ts, in which these run. Both ends count and hash what passes, and the sender stops once `last` bytes have.

export function prepareTransfer(isSender) {
  const transfer = { bytes: 0, hash: 0x811c9dc5, last: Infinity, stalls: 0 };
  let step = { bytes: 0, at: performance.now() };
  const note = (chunk) => {
    let { hash } = transfer;
    for (let at = 0; at < chunk.length; at++) hash = Math.imul(hash ^ chunk[at], 0x01000193);
    Object.assign(transfer, { hash, bytes: transfer.bytes + chunk.length });
    // A stall is 100 KB that take 800 ms, where a sound path needs some 20 ms.
    if (transfer.bytes >= step.bytes + 100_000) {
      if (performance.now() - step.at > 800) transfer.stalls++;
      step = { bytes: transfer.bytes, at: performance.now() };
    }
    return chunk;
  };
  const pull = (controller) =>
    transfer.bytes >= transfer.last
      ? controller.close()
      : controller.enqueue(note(crypto.getRandomValues(new Uint8Array(50_000))));
  const { peer } = globalThis;
  transfer.done = isSender
    ? peer.sendStream('file', new ReadableStream({ pull }))
    : new Promise((resolve) =>
        peer.on('stream', ({ readable }) =>
          resolve(readable.pipeTo(new WritableStream({ write: (chunk) => void note(chunk) }))),
        ),
      );
  globalThis.transfer = transfer;
}

export async function finishTransfer(last) {
  const { transfer } = globalThis;
  transfer.last = last;
  await transfer.done;
  return { bytes: transfer.bytes, hash: transfer.hash, events: globalThis.events, errors: globalThis.errors };
}

export function receiveMore(count) {
  const goal = globalThis.transfer.bytes + count;
  return globalThis.until(() => globalThis.transfer.bytes >= goal);
}
