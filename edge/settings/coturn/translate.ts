// Gives the options of a turnserver.conf that are taken as our settings, with coturn's defaults.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { canonicalAddress, familyOf, isWildcard } from '../../../src/net/address.ts';
import { formatEndpoint } from '../../../src/net/endpoint.ts';
import { storedKeyOf } from '../../../src/turn/server/accounts.ts';
import type { Source } from '../read.ts';
import { type CoturnFile, type Line, withoutComment } from './file.ts';
import { peerRulesOf } from './peers.ts';

type Values = Source['values'];

export interface Translation {
  readonly values: Values;
  /** Lines of options that are taken, and that coturn would ignore in this file too. */
  readonly ignored: readonly Line[];
}

/** The most that a limit of ours can be. In coturn, 0 is no limit, and the default. */
const UNLIMITED = 2 ** 31 - 1;
/** Where coturn looks for a file with a relative path. */
const SEARCHED = ['.', 'etc', '../etc', '/etc', '/usr/local/etc'].flatMap((folder) =>
  ['', '/turnserver', '/coturn'].map((inner) => folder + inner),
);

export function translate(file: CoturnFile): Translation {
  const parts = [listening(file), accounts(file), relaying(file)];
  return {
    values: Object.assign({}, limits(file), operating(file), ...parts.map(({ values }) => values)),
    ignored: parts.flatMap(({ ignored }) => ignored),
  };
}

/** coturn turns the mechanism on for either option, whatever its value. */
export function usesSecret(file: CoturnFile): boolean {
  return Boolean(file.last('use-auth-secret') ?? file.last('static-auth-secret'));
}

function words(file: CoturnFile, option: string): string[] {
  return file
    .all(option)
    .map(({ value }) => withoutComment(value))
    .filter(Boolean);
}

function listening(file: CoturnFile): Translation {
  const hosts = words(file, 'listening-ip');
  const tls = file.flag('no-tls') ? undefined : certificateOf(file);
  const plain = (['udp', 'tcp'] as const).filter((transport) => !file.flag(`no-${transport}`));
  const ports = [
    ...(plain.length > 0 || !tls ? [file.number('listening-port') ?? 3478] : []),
    ...(tls ? [file.number('tls-listening-port') ?? 5349] : []),
  ];
  const stunOnly = file.last('stun-only');
  if (stunOnly && file.isOn(stunOnly) && file.flag('no-stun'))
    throw file.error(stunOnly, 'and no-stun leave nothing.');
  return {
    values: {
      host: hosts.length > 0 ? hosts : ['0.0.0.0', '::'],
      port: ports,
      transport: [...plain, ...(file.flag('no-tls') ? [] : ['tls'])],
      ...tls,
      tlsMinVersion: file.flag('no-tlsv1_2') ? 'TLSv1.3' : undefined,
      serve: [],
      answer: file.flag('stun-only') ? 'stun' : file.flag('no-stun') ? 'turn' : 'all',
      disableDiscovery: file.last('no-rfc5780') !== undefined && !file.last('rfc5780'),
      discoveryPort: file.number('alt-listening-port') || undefined,
    },
    ignored: tls
      ? []
      : ['tls-listening-port', 'cert', 'pkey', 'pkey-pwd'].flatMap((option) => file.all(option)),
  };
}

/** Without the two options, coturn has TLS if it finds files of its default names. */
function certificateOf(file: CoturnFile): Values | undefined {
  const find = (name: string): string | undefined =>
    [...SEARCHED, dirname(file.path)].map((folder) => resolve(folder, name)).find((path) => existsSync(path));
  const [cert, key] = [
    ['cert', 'turn_server_cert.pem'],
    ['pkey', 'turn_server_pkey.pem'],
  ].map(([option = '', usual = '']) => {
    const given = words(file, option).at(-1);
    return given ? (find(given) ?? resolve(dirname(file.path), given)) : find(usual);
  });
  if (cert && key) return { cert, key, keyPassphrase: file.last('pkey-pwd')?.value || undefined };
  const [alone] = [...file.all('cert'), ...file.all('pkey')].filter(({ value }) => value !== '');
  if (alone) throw file.error(alone, `needs ${alone.option === 'cert' ? 'pkey' : 'cert'} beside it.`);
  return undefined;
}

/** With a secret, coturn takes no account. */
function accounts(file: CoturnFile): Translation {
  const realm = file.last('realm')?.value || undefined;
  if (usesSecret(file)) {
    const secret = file.all('static-auth-secret').map(({ value }) => value);
    return { values: { realm, secret }, ignored: file.all('user') };
  }
  const user = file.all('user').map((line) => {
    const [, name, password = ''] = /^([^:]+):[ \t]*(.+)$/.exec(line.value) ?? [];
    if (!name) throw file.error(line, 'must be NAME:PASSWORD or NAME:0xKEY.');
    if (!password.startsWith('0x')) return `${name}:${password}`;
    const key = password.slice(0, 34);
    if (!storedKeyOf(key)) throw file.error(line, 'has a key that is not 0x and 32 hexadecimal digits.');
    if (!realm)
      throw file.error(line, 'has a key, which works only in the realm that it was made for. Set realm.');
    return `${name}:${key}`;
  });
  return { values: { realm, user }, ignored: [] };
}

function relaying(file: CoturnFile): Translation {
  const relayIp = words(file, 'relay-ip').filter((address) => !isWildcard(canonicalAddress(address) ?? ''));
  const local = relayIp.length > 0 ? relayIp : words(file, 'listening-ip');
  // coturn takes one external address that names no local one, and uses it for the relays of its own family.
  const externals = file.all('external-ip').filter(({ value }) => value !== '');
  const [bare, ...surplus] = externals.filter(({ value }) => !withoutComment(value).includes('/'));
  const family = familyOf(withoutComment(bare?.value ?? ''));
  const unused =
    bare && local.length > 0 && !local.some((address) => familyOf(address) === family) ? [bare] : [];
  const ignored = [...unused, ...surplus];
  const alternateServer = words(file, 'alternate-server').map((server) => {
    const address = canonicalAddress(server.replace(/^\[(.*)\]$/, '$1'));
    return address ? formatEndpoint({ address, port: 3478 }) : server;
  });
  const defaultFamily = words(file, 'allocation-default-address-family').at(-1);
  return {
    values: {
      relayIp,
      externalIp: externals
        .filter((line) => !ignored.includes(line))
        .map(({ value }) => withoutComment(value)),
      relayPorts: `${file.number('min-port') ?? 49_152}-${file.number('max-port') ?? 65_535}`,
      relayFamily: defaultFamily === 'keep' || file.flag('keep-address-family') ? 'client' : defaultFamily,
      ...peerRulesOf(file),
      // Jitsi's and Nextcloud's media servers are commonly on the same machine.
      allowOwnAddress: true,
      alternateServer,
      redirect: alternateServer.length > 0 ? 'always-but-tls' : undefined,
    },
    ignored,
  };
}

function limits(file: CoturnFile): Values {
  const limit = (option: string): number => Math.min(file.number(option) || UNLIMITED, UNLIMITED);
  // coturn sets max-bps aside for each allocation, and refuses one for which there is no more capacity.
  const capacity = file.last('bps-capacity');
  const [total, each] = [file.number('bps-capacity'), file.number('max-bps')];
  if (capacity && total && !each) throw file.error(capacity, 'needs max-bps beside it.');
  return {
    maxAllocations: Math.min(limit('total-quota'), total && each ? Math.ceil(total / each) : UNLIMITED),
    maxAllocationsPerUser: limit('user-quota'),
    maxAllocationsPerAccount: limit('user-quota'),
    maxBandwidth: limit('max-bps'),
    maxAllocationLifetime: Math.min(
      file.number('max-allocate-lifetime') || 3600,
      Math.floor(UNLIMITED / 1000),
    ),
    maxHandshakeTime: file.number('max-allocate-timeout') || 60,
  };
}

function operating(file: CoturnFile): Values {
  const metrics = {
    address: words(file, 'prometheus-address').at(-1) ?? '0.0.0.0',
    port: file.number('prometheus-port') ?? 9641,
  };
  return {
    operatorListen: file.flag('prometheus') ? formatEndpoint(metrics) : undefined,
    pidFile: file.last('pidfile')?.value || undefined,
    runAsUser: words(file, 'proc-user').at(-1),
    runAsGroup: words(file, 'proc-group').at(-1),
  };
}
