// needs: coturn
import { expect, onTestFinished, test } from 'vitest';
import { systemPlatform } from '../../src/entries/index.ts';
import { allocate } from '../../src/entries/turn.ts';
import { startCoturn } from '../support/coturn.ts';

/** `wrap` may change how the client reaches coturn. */
async function relaying(args, transport, wrap = {}) {
  const coturn = await startCoturn({ args });
  const [platform, sent] = [{ ...systemPlatform, ...wrap }, []];
  const trace = ({ direction }) => sent.push(direction);
  const allocation = await allocate(coturn.url(transport), {
    username: 'ada',
    credential: 'lovelace',
    platform,
    trace,
  });
  const peer = await systemPlatform.bind({ address: '198.51.100.2', port: 0 });
  onTestFinished(async () => {
    await Promise.all([allocation.close(), peer.close()]);
    await coturn.stop();
  });
  const steps = [...sent];
  await allocation.bindChannel(peer.local);
  const hears = () =>
    new Promise((resolve) => {
      allocation.onDatagram = (data) => resolve(data[0]);
      peer.send(Uint8Array.of(200), allocation.local);
    });
  return { allocation, hears, steps };
}

// Over TCP, coturn 4.6 answers a move with bytes that are not STUN, which its own client cannot read either.
test('our client moves its allocation on coturn to a new socket, again and again', async () => {
  const sockets = [];
  const bind = async (...args) => sockets.at(sockets.push(await systemPlatform.bind(...args)) - 1);
  const { allocation, hears } = await relaying(['--mobility'], 'udp', { bind });
  for (let moves = 1; moves <= 3; moves++) {
    await sockets.at(-1).end(new Error('The socket has failed.'));
    await expect.poll(() => allocation.client.moves, { timeout: 10_000 }).toBe(moves);
    expect(await hears()).toBe(200);
  }
});

test.for(['udp', 'tcp'])(
  'without --mobility, an allocation over %s does not wait for the refusal',
  async (transport) => {
    // What coturn says reaches us 100 ms late.
    const slow =
      (open, handler) =>
      async (...args) => {
        const way = await open(...args);
        let own = () => {};
        const late = (data, from) => setTimeout((kept) => own(kept, from), 100, Uint8Array.from(data));
        const set = (given) => {
          own = given;
        };
        return Object.defineProperty(way, handler, { get: () => late, set });
      };
    const wrap = {
      bind: slow(systemPlatform.bind, 'onDatagram'),
      connect: slow(systemPlatform.connect, 'onData'),
    };
    const { hears, steps } = await relaying([], transport, wrap);
    expect([steps.join(), await hears()]).toEqual(['sent,received,sent,sent,received,received', 200]);
  },
);
