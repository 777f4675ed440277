import { describe, expect, test } from 'vitest';
import { lanBanner } from '../../../cli/lan-banner.ts';
import { isOnLan, lanUrls } from '../../../edge/access/lan.ts';
import { planAddresses } from '../../../edge/listeners/address-plan.ts';
import { configure } from '../../../edge/settings/configuration.ts';
import { fromCode, readSettings } from '../../../edge/settings/read.ts';
import { turnOptionsOf } from '../../../edge/settings/turn-options.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { allocate, TurnServer } from '../../../src/entries/turn.ts';

const lan = (more) => readSettings(fromCode({ lan: true, ...more }));

const INTERFACES = [
  { interfaceName: 'lo', address: '127.0.0.1', prefixLength: 8 },
  { interfaceName: 'docker0', address: '172.17.0.1', prefixLength: 16 },
  { interfaceName: 'wlan0', address: 'fd12:3456::20', prefixLength: 64 },
  { interfaceName: 'wlan0', address: '192.168.1.20', prefixLength: 24 },
  { interfaceName: 'wlan0', address: 'fe80::1', prefixLength: 64 },
  { interfaceName: 'wlan0', address: '2a01:4f8::20', prefixLength: 64 },
  { interfaceName: 'eth0', address: '93.184.216.34', prefixLength: 24 },
  { interfaceName: 'eth1', address: '169.254.3.4', prefixLength: 16 },
  { interfaceName: 'wwan0', address: '100.64.0.9', prefixLength: 10 },
];
const MACHINE = INTERFACES.map(({ address }) => address);

describe('what --lan listens on', () => {
  test('is loopback and the private addresses, of which it names the one on Wi-Fi first', () => {
    const plan = planAddresses(lan(), MACHINE);
    const own = ['172.17.0.1', '192.168.1.20', 'fd12:3456::20'];
    expect(plan).toMatchObject({
      udp: ['127.0.0.1', ...own],
      tcp: ['127.0.0.1', ...own],
      discovery: [],
      warnings: [],
    });
    const context = {
      plan,
      ports: [3478],
      configuration: { settings: lan() },
      platform: { localAddresses: () => INTERFACES },
    };
    expect(lanUrls(context)).toEqual([
      'http://192.168.1.20:3478',
      'http://[fd12:3456::20]:3478',
      'http://172.17.0.1:3478',
    ]);
  });

  test('is narrowed by --host, and keeps localhost', () => {
    expect(planAddresses(lan({ host: '192.168.1.20' }), MACHINE).udp).toEqual(['127.0.0.1', '192.168.1.20']);
  });

  test('is loopback alone, with a warning, on a machine that has no private address', () => {
    const plan = planAddresses(lan(), ['127.0.0.1', '93.184.216.34']);
    expect(plan).toMatchObject({
      udp: ['127.0.0.1'],
      warnings: [expect.stringContaining('no private address')],
    });
  });
});

test.each([
  ['192.168.1.77', true],
  ['127.0.0.1', true],
  ['fd12:3456::77', true],
  ['192.168.2.77', false],
  ['fd12:3457::77', false],
  ['10.200.0.1', true],
  ['11.0.0.1', false],
  ['172.16.0.2', false],
])('whether %s is on the local network: %s', (source, expected) => {
  const own = [
    ...INTERFACES.slice(2, 4),
    { interfaceName: 'too wide', address: '10.0.0.5', prefixLength: 7 },
    { interfaceName: 'unknown netmask', address: '172.16.0.1' },
  ];
  expect(isOnLan(source, own)).toBe(expected);
});

test.each([
  [{ externalIp: '203.0.113.7' }, '--external-ip'],
  [{ publicUrl: 'https://edge.example' }, '--public-url'],
  [{ trustedProxy: '10.0.0.1' }, '--trusted-proxy'],
  [{ open: true }, '--open'],
  [{ host: '0.0.0.0' }, 'not 0.0.0.0'],
  [{ host: '93.184.216.34' }, 'not 93.184.216.34'],
  [{ relayIp: '93.184.216.34' }, '--relay-ip'],
])('--lan is refused beside %j', (settings, named) => {
  expect(() => lan(settings)).toThrow(
    expect.objectContaining({ code: 'bad-setting', message: expect.stringContaining(named) }),
  );
});

test('a secret makes --lan ask for tokens, as it does on loopback, and the banner says so', () => {
  const [open, closed] = [lan(), lan({ secret: 'hush', hidePage: true })];
  expect([open, closed].map((settings) => configure(settings, 'own', false).tokenlessAccess)).toEqual([
    'lan',
    'nobody',
  ]);
  expect(lanBanner(['http://10.0.0.2:3478'], open, false)).toMatch(/█.*Anyone on that network/s);
  expect(lanBanner(['http://10.0.0.2:3478'], closed, false)).toMatch(/^[^█]*need a token[^█]*$/);
});

test('--lan relays between its own allocations, and to nobody else', async () => {
  const network = new SimulatedNetwork();
  const machine = network.addHost({ addresses: ['192.168.1.20'] });
  const settings = lan({ user: 'ada:lovelace' });
  const options = turnOptionsOf(configure(settings, 'own', false), planAddresses(settings, ['192.168.1.20']));
  await new TurnServer({ ...options, platform: machine }).listen({ address: '192.168.1.20', port: 3478 });
  const platform = network.addHost({ addresses: ['192.168.1.30'] });
  const access = { username: 'ada', credential: 'lovelace', platform };
  const [ours, theirs] = await network.until(
    Promise.all([1, 2].map(() => allocate('turn:192.168.1.20', access))),
  );
  const others = ['192.168.1.1', '93.184.216.34', '169.254.169.254'].map((address) => [
    network.addHost({ addresses: [address] }),
    address,
  ]);
  const sockets = await Promise.all(
    [...others, [machine, '192.168.1.20']].map(([host, address]) => host.bind({ address, port: 53 })),
  );
  const reached = [];
  theirs.expect(ours.local);
  for (const socket of [theirs, ...sockets]) {
    socket.onDatagram = () => reached.push(socket);
    ours.expect(socket.local);
    await network.run({ seconds: 1 });
    ours.send(Uint8Array.of(200), socket.local);
  }
  await network.run({ seconds: 1 });
  expect(reached.map(({ local }) => local)).toEqual([theirs.local]);
});
