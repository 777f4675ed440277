import { describe, expect, test } from 'vitest';
import { planAddresses } from '../../../edge/listeners/address-plan.ts';
import { advertisedHosts } from '../../../edge/listeners/advertising.ts';
import { ExternalNames } from '../../../edge/listeners/external-names.ts';
import { configure } from '../../../edge/settings/configuration.ts';
import { fromCode, readSettings } from '../../../edge/settings/read.ts';
import { warningsAbout } from '../../../edge/settings/warnings.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { localEdge } from '../../support/local-edge.ts';

const settingsOf = (options) =>
  readSettings(fromCode({ host: '0.0.0.0', secret: 'long enough not to be guessed', ...options }));

test.each(
  [
    [
      { advertisePort: 30478 },
      ['stun:127.0.0.1:30478'],
      ['turn:127.0.0.1:30478?transport=udp', 'turn:127.0.0.1:30478?transport=tcp'],
    ],
    [
      { advertiseUrl: ['turn:a.example:9', 'TURNS:a.example:443'] },
      ['stun:a.example:9'],
      ['turn:a.example:9', 'turns:a.example:443?transport=tcp'],
    ],
    [
      { advertiseUrl: ['stun:[2a00::1]', 'turn:a.example?transport=tcp'] },
      ['stun:[2a00::1]:3478'],
      ['turn:a.example:3478?transport=tcp'],
    ],
    [{ advertiseUrl: 'turns:a.example:443' }, ['turns:a.example:443?transport=tcp']],
    [{ transport: 'tcp', advertisePort: 9 }, ['turn:127.0.0.1:9?transport=tcp']],
  ].map(([options, ...urls]) => [options, urls]),
)('with %j clients are told %j', async (options, urls) => {
  const { iceServers } = (await (await localEdge(options)).ask('/ice-servers')).json;
  expect(iceServers.map((entry) => entry.urls)).toEqual(urls);
});

test('a WebSocket URL can be advertised, and a URL that is no server’s is refused', async () => {
  const edge = await localEdge({ advertiseUrl: 'wss://one.example/turn' });
  expect((await edge.ask('/ice-servers')).json.iceServers[1].webSocketUrl).toBe('wss://one.example/turn');
  expect(() => edge.reload({ advertiseUrl: 'https://one.example' })).toThrow(/must be a URL such as turn:/);
  expect(() => edge.reload({ advertisePort: [1, 2] })).toThrow(/once for each --port/);
});

test.each([
  [{}, '11.0.0.1', 'edge.example', false],
  [{ redis: 'redis://cache' }, '11.0.0.1', '11.0.0.1', false],
  [{ redis: 'redis://cache', host: ['0.0.0.0', '::'] }, '11.0.0.1', '11.0.0.1', false],
  [{ trustedProxy: '10.0.0.9' }, '11.0.0.1', '11.0.0.1', false],
  [{ externalIp: '11.0.0.1' }, '11.0.0.1', '11.0.0.1', false],
  [{ redis: 'redis://cache', externalIp: '14.0.0.1' }, '10.0.0.5', '14.0.0.1', false],
  [{ redis: 'redis://cache' }, '10.0.0.5', 'edge.example', true],
  [{ publicUrl: 'https://edge.example' }, '10.0.0.5', 'edge.example', true],
])('with %j on %s, credentials lead to %s, with a warning: %s', (options, address, host, warns) => {
  const settings = settingsOf(options);
  const plan = planAddresses(settings, ['127.0.0.1', '::1', address]);
  const asked = {
    reached: address,
    client: '12.0.0.1',
    name: 'edge.example',
    viaProxy: 'trustedProxy' in options,
  };
  expect(advertisedHosts(settings, plan, asked)).toEqual([host]);
  expect(
    warningsAbout(configure(settings, 's', false), plan, false)
      .join()
      .includes('may not reach this edge'),
  ).toBe(warns);
});

test('an edge that shares rooms and has made up its own secret says that its credentials work nowhere else', () => {
  const settings = settingsOf({ redis: 'redis://cache', secret: [], open: true });
  expect(
    warningsAbout(configure(settings, 's', false), planAddresses(settings, ['11.0.0.1']), false),
  ).toEqual([expect.stringContaining('same --secret')]);
});

describe('external-ip as a name', () => {
  test('is followed as it changes, and keeps its address through a failed look-up and a rotation', async () => {
    const network = new SimulatedNetwork();
    const host = network.addHost({ addresses: ['10.0.0.5'] });
    const [settings, warnings] = [settingsOf({ externalIp: 'home.example' }), []];
    const names = new ExternalNames(host, { warn: (_, text) => warnings.push(text) }, settings);
    const externalAfter = async (addresses) => {
      network.setName('home.example', addresses);
      await network.run({ seconds: 40 });
      return planAddresses(settings, ['10.0.0.5'], names).relays[0].external;
    };
    await network.until(names.refresh());
    expect(await externalAfter([])).toBe('10.0.0.5');
    expect(await externalAfter(['2a00::1', '14.0.0.1'])).toBe('14.0.0.1');
    expect(await externalAfter(['14.0.0.2', '14.0.0.1'])).toBe('14.0.0.1');
    expect(await externalAfter('hangs')).toBe('14.0.0.1');
    expect(await externalAfter(['14.0.0.2'])).toBe('14.0.0.2');
    expect(await externalAfter(['127.0.1.1'])).toBe('14.0.0.2');
    expect(warnings).toHaveLength(3);
    names.stop();
    expect(host.resources.timers).toBe(0);
  });

  test.each(['14.0.0', '14.0.0.256', 'a b', 'home.example/nowhere'])('%j is none', (externalIp) =>
    expect(() => settingsOf({ externalIp })).toThrow(/must be an IP address, a host name/),
  );
});

test('an address that the machine lacks is the last choice for a relay, and a warning', () => {
  expect(planAddresses(settingsOf({ host: ['11.0.0.7', '11.0.0.1'] }), ['11.0.0.1'])).toMatchObject({
    relays: [{ address: '11.0.0.1' }, { address: '11.0.0.7' }],
    warnings: [expect.stringContaining('does not have 11.0.0.7')],
  });
});
