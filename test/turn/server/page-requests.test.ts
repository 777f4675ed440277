import { expect, test } from 'vitest';
import { encodeMessage } from '../../../src/stun/encode.ts';
import { NEVER, turnWorld, URLS } from '../../support/turn.ts';

const binding = (serial) =>
  encodeMessage({ method: 1, class: 'request', transactionId: new Uint8Array(12).fill(serial) });

test.each([
  [0, { answers: 3, ticks: 0 }],
  [1, { answers: 3, ticks: 2 }],
  [2, { answers: 1, ticks: 2 }],
])('after %i empty messages, three requests at once get %j', async (empties, expected) => {
  const { network, addHost } = await turnWorld();
  const connection = await network.until(
    addHost().connect({ transport: 'websocket', url: URLS.websocket }, NEVER),
  );
  const lengths = [];
  connection.onData = ({ length }) => lengths.push(length);
  for (let i = 0; i < empties; i++) connection.write(new Uint8Array());
  connection.write(Buffer.concat([1, 2, 3].map(binding)));
  await network.run(2500);
  const answers = lengths.filter(Boolean).length;
  expect({ answers, ticks: lengths.length - answers }).toEqual(expected);
});
