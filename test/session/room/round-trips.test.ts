import { describe, expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { Data, Nonce } from '../../../src/stun/attributes.ts';
import { StunMessage } from '../../../src/stun/message.ts';
import { addHome, collect } from '../../support/agents.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';

const ROUND_TRIP = 100;

/** From the second member's `join` until it has a message that the first sent as early as it could. */
async function roundTrips(home, seed) {
  const network = new SimulatedNetwork({ seed, delay: ROUND_TRIP / 2 });
  const edge = await simulatedEdge(network);
  const enter = (number) => join(edge.url, 'lobby', { platform: addHome(network, home, number) });
  (await network.until(enter(1))).on('peer', (peer) => peer.send(Uint8Array.of(1)));
  await network.run({ seconds: 2 });
  const start = network.now;
  await network.until(
    enter(2).then((room) => new Promise((resolve) => room.on('peer', (peer) => peer.on('message', resolve)))),
  );
  return (network.now - start) / ROUND_TRIP;
}

test.each([
  ['page', 7],
  ['open', 7],
  ['restricted', 7.6],
  ['symmetric', 9.3],
])('between two %s homes the first message takes %f round trips at most', async (home, most) => {
  const counts = [];
  // The seed decides which member offers.
  for (let seed = 1; seed <= 8; seed++) counts.push(await roundTrips(home, seed));
  expect(Math.max(...counts), String(counts)).toBeLessThanOrEqual(most);
});

describe.each(['offers', 'answers'])('a page that %s', (side) => {
  /** Two pages, of which the second joins only once `prepare` has seen the edge. */
  async function secondJoin(prepare) {
    for (let seed = 1; ; seed++) {
      const network = new SimulatedNetwork({ seed, delay: ROUND_TRIP / 2 });
      const edge = await simulatedEdge(network);
      const enter = (number) =>
        network.until(join(edge.url, 'lobby', { platform: addHome(network, 'page', number) }));
      const first = await enter(1);
      const peers = collect(first, 'peer');
      prepare(edge);
      const second = await enter(2);
      if (first.id < second.id === (side === 'offers')) return { network, edge, peers, second };
    }
  }
  const isAnswerToCheck = (data) => {
    const message = data[0] >= 0x40 ? undefined : StunMessage.borrow(data);
    const inner = message ? message.peek(Data) : data.subarray(4, 4 + ((data[2] << 8) | data[3]));
    return inner?.[0] === 1 && inner[1] === 1;
  };

  test('announces no peer before the handshake is confirmed, though its check has come', async () => {
    let signals = 0;
    // The offerer is confirmed by the second signal, and the answerer by the third.
    const isWithheld = ({ path, direction, data }) =>
      direction === 'in' &&
      path === '/signal' &&
      data.includes('"message"') &&
      ++signals > (side === 'offers' ? 1 : 2);
    const isSealed = ({ path, data }) =>
      path === '/turn' && Buffer.from(data).includes(Buffer.of(5, 1, 0, 0, 0, 0));
    const { network, peers } = await secondJoin((edge) => {
      signals = 0;
      edge.tap((event) => (isWithheld(event) || isSealed(event) ? 'drop' : undefined));
    });
    await network.run({ seconds: 5 });
    expect(peers).toEqual([]);
  });

  test('does not nominate a pair, nor keep it, on the strength of the checks that it receives', async () => {
    const { network, peers } = await secondJoin((edge) =>
      edge.tap(({ path, direction, data }) =>
        path === '/turn' && direction === 'in' && isAnswerToCheck(data) ? 'drop' : undefined,
      ),
    );
    await network.run({ seconds: 5 });
    expect(linkOf.get(peers[0]).paths.agent.selectedPair).toMatchObject({
      nominated: false,
      state: 'in-progress',
    });
    await network.run({ seconds: 15 });
    expect(peers[0].state).toBe('reconnecting');
  });
});

test('the early challenge is good only on its own connection', async () => {
  const network = new SimulatedNetwork({ delay: ROUND_TRIP / 2 });
  const edge = await simulatedEdge(network);
  const nonces = [];
  edge.tap(({ path, direction, client, data }) => {
    const nonce =
      path === '/turn' && direction === 'in' && data.length > 0 && StunMessage.borrow(data)?.get(Nonce);
    if (nonce) nonces.push([client.port, nonce]);
  });
  const platform = addHome(network, 'page', 1);
  for (const name of ['one', 'two']) await network.until(join(edge.url, name, { platform }));
  const distinct = (index) => new Set(nonces.map((each) => each[index])).size;
  expect([distinct(0), distinct(1)]).toEqual([2, 2]);
});
