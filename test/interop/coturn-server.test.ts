// needs: coturn, openssl
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createNodePlatform } from '../../src/entries/node.ts';
import { reflexiveAddress } from '../../src/entries/stun.ts';
import { allocate } from '../../src/entries/turn.ts';
import { startCoturn } from '../support/coturn.ts';
import { finish } from '../support/processes.ts';

let coturn;
let options;

beforeAll(async () => {
  coturn = await startCoturn({
    addresses: ['198.51.100.1', '2001:db8::1'],
    tls: true,
    args: ['--stale-nonce=1'],
  });
  options = { username: 'ada', credential: 'lovelace', platform: createNodePlatform({ ca: coturn.ca }) };
});
afterAll(() => coturn.stop());

test.each([
  ['udp', 4, true],
  ['udp', 4, false],
  ['udp', 6, true],
  ['tcp', 4, true],
  ['tcp', 4, false],
  ['tls', 4, true],
])(
  'our client relays through coturn over %s, to IPv%i, with channels %s',
  async (transport, family, automaticChannels) => {
    const allocation = await allocate(coturn.url(transport), { ...options, family, automaticChannels });
    const peer = await options.platform.bind({
      address: family === 4 ? '198.51.100.2' : '2001:db8::1',
      port: 0,
    });
    onTestFinished(() => Promise.all([allocation.close(), peer.close()]));
    peer.onDatagram = (data, from) => peer.send(data, from);
    for (const size of [...Array(40).keys(), 1199].map((each) => each + 1)) {
      const data = options.platform.randomBytes(size).fill(0xee, 0, 1);
      const echo = new Promise((resolve) => {
        allocation.onDatagram = (bytes, from) => resolve([[...bytes], from]);
      });
      allocation.send(data, peer.local);
      expect(await echo).toEqual([[...data], peer.local]);
    }
  },
);

test('coturn tells our address, and a wrong password is named', async () => {
  expect((await reflexiveAddress(`stun:198.51.100.1:${coturn.port}`)).address).toBe('198.51.100.1');
  await expect(allocate(coturn.url(), { ...options, credential: 'wrong' })).rejects.toMatchObject({
    code: 'unauthorized',
  });
});

test.each(['udp', 'tcp'])(
  'a program that allocates over %s and closes has nothing left to keep it running',
  async (transport) => {
    const program = `
    import { allocate } from 'icefloe/turn';
    const allocation = await allocate('${coturn.url(transport)}', { username: 'ada', credential: 'lovelace' });
    allocation.send(new Uint8Array(1), { address: '198.51.100.2', port: 9 });
    await allocation.close();
    // Node lists a closed handle until the end of the turn.
await new Promise(setImmediate).then(() => new Promise(setImmediate));
    console.log(process.getActiveResourcesInfo().filter((name) => /Timeout|UDP|TCP/.test(name)));`;
    expect(await finish(process.execPath, ['--input-type=module', '-e', program])).toMatchObject({
      code: 0,
      stdout: '[]\n',
    });
  },
);
