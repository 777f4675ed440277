import { writeFileSync } from 'node:fs';
import { afterAll, expect, test } from 'vitest';
import { planAddresses } from '../../../edge/listeners/address-plan.ts';
import { fromCode, readSettings } from '../../../edge/settings/read.ts';
import { fromEnvironment, fromFile, fromFlags, misspeltVariables } from '../../../edge/settings/sources.ts';
import { scratchFolder } from '../../support/edge.ts';

const folder = scratchFolder();
afterAll(folder.remove);

function file(content) {
  writeFileSync(folder.file('edge.toml'), content);
  return fromFile(folder.file('edge.toml'));
}

const TEXT =
  '# The edge\nrealm = "Zürich"\nport = [443, 3478]\nuser = ["ada:pa:ss"]\ndrain-time = "2m"\nrelay-ports = "5000-5010"\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['plain', TEXT],
  ['with a BOM', `\ufeff${TEXT}`],
  ['with CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['with CR', TEXT.replaceAll('\n', '\r')],
  ['in UTF-16 LE', utf16(`\ufeff${TEXT.replaceAll('\n', '\r\n')}`)],
  ['in UTF-16 BE', utf16(`\ufeff${TEXT}`).swap16()],
  ['in UTF-16 without a mark', utf16(TEXT)],
])('a file saved %s is read whole', (_, content) => {
  expect(readSettings(file(content))).toMatchObject({
    realm: 'Zürich',
    port: [443, 3478],
    user: [['ada', 'pa:ss']],
    drainTime: 120_000,
    relayPorts: { from: 5000, to: 5010 },
  });
});

test.each([
  ['relay_port = "1-2"', /edge\.toml: there is no setting "relay_port"\. The nearest is "relay-ports"\./],
  ['port = "many"', /edge\.toml: "port" must be a whole number from 0 to 65535, not "many"\./],
  ['user = "hunter2"', /edge\.toml: "user" must be NAME:PASSWORD\.$/],
  ['realm = "a"\nsecret = hunter2', /^(?!.*hunter2).*edge\.toml, line 2, "secret"/s],
  ['cert = "a.pem"', /both --cert and --key/],
  [Buffer.from('realm = "Zürich"', 'latin1'), /neither UTF-8 nor UTF-16/],
])('the mistake in %j is named', (content, message) =>
  expect(() => readSettings(file(content))).toThrow(message),
);

test('a flag comes before a variable, and that before the file', () => {
  const environment = fromEnvironment({
    ICEFLOE_REALM: 'variable',
    ICEFLOE_PORT: '1, 2',
    ICEFLOE_SECRET: 'a,b\nc',
  });
  const settings = readSettings(fromFlags({ realm: 'flag' }), environment, file(TEXT));
  expect(settings).toMatchObject({ realm: 'flag', port: [1, 2], secret: ['a,b', 'c'], drainTime: 120_000 });
});

test('a variable that is nearly a setting gets a warning', () => {
  expect(misspeltVariables({ ICEFLOE_SECRETS: 'x', ICEFLOE_SERVICE_HOST: 'y' })).toEqual([
    expect.stringContaining('Did you mean ICEFLOE_SECRET?'),
  ]);
});

test.each([
  [{}, [{ address: '127.0.0.1', external: '127.0.0.1' }], []],
  [
    { host: '0.0.0.0' },
    [{ address: '10.0.0.5', external: '10.0.0.5' }],
    [expect.stringContaining('set --external-ip')],
  ],
  [{ host: '0.0.0.0', externalIp: '11.0.0.1' }, [{ address: '10.0.0.5', external: '11.0.0.1' }], []],
  [
    { host: ['0.0.0.0', '::'], externalIp: ['11.0.0.1/10.0.0.5', '2a00::1'] },
    [
      { address: '10.0.0.5', external: '11.0.0.1' },
      { address: 'fd00::5', external: '2a00::1' },
    ],
    [],
  ],
])(
  'on a private network %j relays where it should, and warns of a private address',
  (options, relays, warnings) => {
    const machine = ['127.0.0.1', '::1', '10.0.0.5', 'fd00::5', 'fe80::5'];
    expect(planAddresses(readSettings(fromCode(options)), machine)).toMatchObject({ relays, warnings });
  },
);
