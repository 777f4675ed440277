// Flows through one bottleneck with a queue that drops at its tail, on the simulator's clock.
import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { SeededRandom } from '../../src/platform/simulated/random.ts';
import { PACKET_OVERHEAD } from '../../src/reliable/limits.ts';
import { Transport } from '../../src/reliable/transport.ts';

const CHUNK = new Uint8Array(64 * 1024);

/** `rate` is in Mbit/s, and `roundTrip`, `queue` and `jitter` in milliseconds. They may be changed during a run. */
export function bottleneck(options) {
  const path = { queue: options.roundTrip, jitter: 0, loss: 0, mtu: Infinity, ...options };
  const [network, random] = [new SimulatedNetwork(), new SeededRandom(1)];
  const clock = network.addHost({ addresses: [] });
  let [busyUntil, lastArrival] = [0, 0];
  const back = (arrive) => clock.setTimer(path.roundTrip / 2, arrive);

  function forth(size, arrive) {
    if (busyUntil - network.now > path.queue || size > path.mtu || random.chance(path.loss)) return;
    // As below a WebSocket: each loss is repaired a round trip later, and all behind it waits.
    let repair = 0;
    while (path.repairedLoss && random.chance(path.repairedLoss)) repair += 1.2 * path.roundTrip;
    busyUntil = Math.max(busyUntil, network.now) + ((size + PACKET_OVERHEAD) * 8) / (path.rate * 1000);
    lastArrival = Math.max(
      lastArrival + 1e-6,
      busyUntil + repair + path.roundTrip / 2 + random.next() * path.jitter,
    );
    clock.setTimer(lastArrival - network.now, arrive);
  }

  /** A stream of our transport. `sizes` has the size of each packet that it has sent. */
  function addFlow() {
    const flow = { received: 0, sizes: [], onData() {} };
    const pipeTo = (side, carry) => ({
      send(packet) {
        const kept = packet.slice();
        carry(kept, () => ends[side].receive(kept));
        return true;
      },
      mayFill: () => true,
      noteData() {},
      batch: (work) => work(),
    });
    const onStream = (stream) => {
      stream.onReadable = () => {
        flow.received += stream.available;
        stream.read(new Uint8Array(stream.available));
        flow.onData();
      };
    };
    const ends = [
      new Transport({
        clock,
        side: 0,
        pipe: pipeTo(1, ({ length }, arrive) => forth(length, arrive, flow.sizes.push(length))),
      }),
      new Transport({ clock, side: 1, onStream, pipe: pipeTo(0, (_, arrive) => back(arrive)) }),
    ];
    for (const end of ends) end.startPath(path.roundTrip);
    const stream = ends[0].streams.openOneWay();
    function flood() {
      stream.onProgress = () => {
        while (stream.hasRoom) stream.write(CHUNK);
      };
      stream.onProgress();
      return flow;
    }
    return Object.assign(flow, { sender: ends[0], stream, flood });
  }

  /** An endless flow that halves its window once for each round trip with a loss, as NewReno does (RFC 9002 §7.3). */
  function addReno() {
    const flow = { received: 0 };
    let [window, threshold, next, expected, recoveryEnd, heardAt] = [10, Infinity, 0, 0, 0, network.now];
    function acknowledge(number) {
      if (number > expected && number >= recoveryEnd) {
        window = threshold = Math.max(window / 2, 2);
        recoveryEnd = next;
      } else window += window < threshold ? 1 : 1 / window;
      [expected, heardAt] = [number + 1, network.now];
      flow.received += 1136;
      fill();
    }
    function fill() {
      for (; next - expected < window; next++) {
        const number = next;
        forth(1136, () => back(() => acknowledge(number)));
      }
    }
    (function watch() {
      if (network.now - heardAt > 1000) [window, expected] = [2, next];
      fill();
      clock.setTimer(500, watch);
    })();
    return flow;
  }

  /** Each flow's share of the line during the next seconds, and the queue's median length in milliseconds. */
  async function measure(seconds, ...flows) {
    const [before, queues] = [flows.map(({ received }) => received), []];
    for (let i = 0; i < 100; i++) {
      await network.run(seconds * 10);
      queues.push(Math.max(0, busyUntil - network.now));
    }
    const shares = flows.map(
      ({ received }, at) => ((received - before[at]) * 8) / (seconds * path.rate * 1e6),
    );
    return { shares, queue: queues.sort((a, b) => a - b)[50] };
  }

  return { network, path, addFlow, addReno, measure };
}
