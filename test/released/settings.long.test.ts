// needs: openssl, redis
// The settings of the first release, in each of the four ways to give them.
import { writeFileSync } from 'node:fs';
import { stringify } from 'smol-toml';
import { expect, test } from 'vitest';
import { selfSigned } from '../support/certificate.ts';
import { folderForTest, stoppedAfterTest } from '../support/cleanup.ts';
import { programsIn } from '../support/docs.ts';
import { startRedis } from '../support/redis.ts';
import { current, RELEASES, settingsOf } from './versions.ts';

const [release] = RELEASES;

/** Every key of the release, each with a value that is not its default. */
const FILE = {
  host: ['198.51.100.1', '198.51.100.2'],
  port: [4100, 4443],
  cert: 'cert.pem',
  key: 'key.pem',
  'trusted-proxy': ['198.51.100.128/25'],
  'public-url': 'https://edge.example/base',
  'hide-page': true,
  secret: ['the first secret, with a comma', 'the second secret of the edge'],
  user: ['ada:love:lace', 'bob:babbage'],
  realm: 'example.org',
  'password-algorithms': true,
  open: true,
  'allow-origin': ['https://app.example', 'capacitor://localhost'],
  'credential-lifetime': '90m',
  'relay-ip': ['198.51.100.2'],
  'external-ip': ['203.0.113.7/198.51.100.2'],
  'relay-ports': '40000-40999',
  'allow-peer': ['198.51.100.0/24:5000-5010', '2001:db8::/32'],
  'deny-peer': ['192.0.2.0/24'],
  'alternate-server': ['198.51.100.9:3478', '[2001:db8::9]:3478'],
  redirect: 'always',
  'discovery-port': 4102,
  io: 'dgram',
  redis: 'redis://127.0.0.1:4379',
  'operator-token': 'the token of the operator',
  'operator-listen': '127.0.0.1:4191',
  'drain-time': '1.5s',
  'log-level': 'debug',
  'log-format': 'json',
  'max-allocations': 101,
  'max-allocations-per-account': 102,
  'max-allocations-per-user': 103,
  'max-permissions-per-allocation': 104,
  'max-channels-per-allocation': 105,
  'max-bandwidth': 106_000,
  'max-unanswered-bandwidth': 107_000,
  'max-unanswered-bandwidth-per-peer': 108_000,
  'max-allocation-lifetime': 1090,
  'max-credential-grace': '3d',
  'max-unauthenticated-replies': 111,
  'max-connections': 112,
  'max-connections-per-address': 113,
  'max-rooms': 114,
  'max-members-per-room': 115,
  'max-signal-size': 11_600,
  'max-signal-rate': 117,
  'max-handshake-time': '11800ms',
  'max-queued-bytes': 119_000,
};

const camelCase = (key) => key.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
const OPTIONS = Object.fromEntries(Object.entries(FILE).map(([key, value]) => [camelCase(key), value]));
const VARIABLES = Object.fromEntries(
  Object.entries(FILE).map(([key, value]) => [
    `ICEFLOE_${key.replaceAll('-', '_').toUpperCase()}`,
    [value].flat().join(key === 'secret' || key === 'user' ? '\n' : ','),
  ]),
);
const FLAGS = Object.entries(FILE).flatMap(([key, value]) =>
  [value].flat().map((each) => (each === true ? `--${key}` : `--${key}=${each}`)),
);

function fileWith(text, folder = folderForTest()) {
  writeFileSync(folder.file('edge.toml'), text);
  return folder.file('edge.toml');
}

test('the sample here sets everything that the release can be told', () => {
  const defaults = settingsOf(release, ({ fromCode }) => fromCode({}));
  const given = settingsOf(release, ({ fromCode }) => fromCode(OPTIONS));
  expect(Object.keys(OPTIONS).sort()).toEqual(Object.keys(defaults).sort());
  for (const name of Object.keys(defaults)) expect(given[name], name).not.toEqual(defaults[name]);
});

test.each([
  ['a file with every key', stringify(FILE)],
  [
    'the file of its manual',
    programsIn('docs/edge.md', 'toml', release.folder)[0].replace('""', '"filled in"'),
  ],
  ['an empty file, and so every default', ''],
])('%s means what it meant to the release', (_what, text) => {
  const path = fileWith(text);
  const source = ({ fromFile }) => fromFile(path);
  expect(settingsOf(current, source)).toMatchObject(settingsOf(release, source));
});

test.each([
  ['variable', ({ fromEnvironment }) => fromEnvironment(VARIABLES)],
  ['option of startEdge', ({ fromCode }) => fromCode(OPTIONS)],
])('every %s means what it meant to the release', (_what, source) => {
  expect(settingsOf(current, source)).toMatchObject(settingsOf(release, ({ fromCode }) => fromCode(OPTIONS)));
});

test.each([
  ['the file', () => ({ args: ['--config', 'edge.toml'] })],
  ['the flags', () => ({ args: FLAGS })],
  ['the variables', () => ({ args: [], env: VARIABLES })],
])('an edge starts from %s, and hands out what the release’s does', async (_what, way) => {
  const folder = folderForTest();
  await selfSigned(folder.path);
  fileWith(stringify(FILE), folder);
  stoppedAfterTest(await startRedis(4379));
  const { args, env } = way();
  const observe = async (version) => {
    const edge = version.run(['edge', ...args], { cwd: folder.path, env: { ...process.env, ...env } });
    const { ports, relays, io, tls } = JSON.parse((await edge.waitFor(/.*Listening on.*/))[0]);
    const { iceServers } = await (await fetch('http://198.51.100.1:4100/ice-servers')).json();
    const health = await (await fetch('http://127.0.0.1:4191/healthz')).json();
    await edge.stop();
    const urls = iceServers.map(({ urls, webSocketUrl }) => ({ urls, webSocketUrl }));
    return { ports, relays, io, tls, urls, health };
  };
  const released = await observe(release);
  expect(released).toMatchObject({ ports: FILE.port, relays: FILE['external-ip'], tls: true });
  expect(await observe(current)).toMatchObject(released);
});
