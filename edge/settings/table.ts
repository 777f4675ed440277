// Every setting of the edge, with its default and its help.
import { IO_CHOICES } from '../../src/platform/node/io.ts';
import { DEFAULT_TURN_LIMITS as TURN } from '../../src/turn/server/limits.ts';
import { DEFAULT_SIGNALING_LIMITS as SIGNALING } from '../signaling/limits.ts';
import * as kind from './kinds.ts';
import { list, optional, type Setting, setting } from './setting.ts';

const SECRET = { secret: true, reloads: true } as const;
const RELOADS = { reloads: true } as const;

/** The setting `xFile` names a file that holds the value of the secret setting `x`. */
const fileWith = (what: string, traits?: typeof RELOADS) =>
  optional(kind.file, `File that holds ${what}`, traits);
const count = (fallback: number, help: string) => setting(kind.integer(), fallback, help);
const bytes = (fallback: number, help: string, min = 1, max?: number) =>
  setting(kind.integer(min, max, 'BYTES'), fallback, help);
const time = (fallback: number, help: string, min?: number) =>
  setting(kind.duration(min), kind.formatDuration(fallback), help);

const LISTENING = {
  host: list(kind.address, 'Address to listen on; 0.0.0.0 and :: mean all', { fallback: '127.0.0.1' }),
  lan: setting(kind.flag, false, 'Also serve devices on the local network, such as a phone, without a token'),
  port: list(kind.port, 'Port for UDP and TCP; the last one is advertised for TLS', { fallback: 3478 }),
  transport: list(kind.choice(['udp', 'tcp', 'tls']), 'Transport that clients may use; tls needs --cert', {
    fallback: ['udp', 'tcp', 'tls'],
  }),
  cert: optional(kind.file, 'Certificate chain in PEM, for TURN over TLS, HTTPS and WSS', RELOADS),
  key: optional(kind.file, 'Private key of the certificate, in PEM', RELOADS),
  keyPassphrase: optional(kind.text('TEXT'), 'Passphrase of the private key', SECRET),
  keyPassphraseFile: fileWith('the passphrase', RELOADS),
  tlsMinVersion: setting(kind.choice(['TLSv1.2', 'TLSv1.3']), 'TLSv1.2', 'Oldest TLS to accept', RELOADS),
  trustedProxy: list(kind.network, 'Proxy whose PROXY protocol and X-Forwarded-* headers are believed'),
  publicUrl: optional(kind.httpUrl, 'URL that clients use, if a proxy changes the host or the path'),
  advertiseUrl: list(
    kind.serverUrl,
    "A stun:, turn:, turns: or wss: URL to give clients in place of the edge's own",
    RELOADS,
  ),
  advertisePort: list(
    kind.integer(1, 65_535),
    'Port to give clients in place of each --port, if it is published as another',
    RELOADS,
  ),
  serve: list(kind.choice(['page', 'rooms', 'credentials', 'none']), 'What to serve beside STUN and TURN', {
    fallback: ['page', 'rooms', 'credentials'],
  }),
  hidePage: setting(kind.flag, false, 'Do not serve the demo page'),
};

const ACCESS = {
  secret: list(
    kind.text('SECRET'),
    'Secret for tokens and time-limited credentials; the first signs',
    SECRET,
  ),
  secretFile: fileWith('secrets, one on each line', RELOADS),
  audience: list(kind.text('NAME'), 'A token must have one of these in its "aud" claim', RELOADS),
  user: list(kind.account, 'TURN account, with its password or a key from turnadmin -k', SECRET),
  userFile: fileWith('accounts, one on each line', RELOADS),
  realm: setting(kind.text('REALM'), 'icefloe', 'TURN realm'),
  passwordAlgorithms: setting(kind.flag, false, 'Offer SHA-256 keys (RFC 8489), which some clients refuse'),
  open: setting(kind.flag, false, 'Give credentials and rooms to anyone, without a token'),
  allowOrigin: list(kind.origin, 'Origin of other pages that may use the edge', RELOADS),
  credentialLifetime: time(24 * 3_600_000, 'Lifetime of the credentials that the edge gives out', 2000),
};

const RELAYING = {
  relayIp: list(kind.unicastAddress, 'Address to relay on, if not those that the edge listens on'),
  externalIp: list(kind.externalAddress, 'Public address or its name, where a 1:1 NAT stands in front'),
  relayPorts: setting(kind.portRange, '49152-65535', 'UDP ports to relay on'),
  relayFamily: setting(
    kind.choice(['ipv4', 'ipv6', 'client']),
    'ipv4',
    'Family of a relay whose client names none',
  ),
  allowPeer: list(kind.networkAndPorts, 'Private, special or own addresses to relay to all the same'),
  allowOwnAddress: setting(kind.flag, false, "Relay to other programs on this machine's public addresses"),
  denyPeer: list(kind.networkAndPorts, 'Public addresses not to relay to'),
  alternateServer: list(kind.endpoint, 'Server to redirect new allocations to'),
  redirect: setting(
    kind.choice(['when-full', 'always', 'always-but-tls']),
    'when-full',
    'When to redirect; an edge that drains counts as full',
  ),
  answer: setting(
    kind.choice(['all', 'stun', 'turn']),
    'all',
    'Requests to answer: STUN Binding, TURN, or all',
  ),
  disableDiscovery: setting(kind.flag, false, 'Do not serve NAT discovery (RFC 5780)'),
  discoveryPort: optional(kind.port, 'Second port for NAT discovery on two hosts, if not the next one'),
  io: setting(kind.choice(IO_CHOICES), 'auto', 'UDP in batches through the addon, or through node:dgram'),
};

const OPERATING = {
  redis: optional(kind.redisUrl, 'Share rooms with the other edges on this Redis', { secret: true }),
  redisFile: fileWith('the URL of Redis'),
  operatorToken: optional(kind.text('TOKEN'), 'Bearer token for /metrics and /allocations', SECRET),
  operatorTokenFile: fileWith('the operator token', RELOADS),
  operatorListen: optional(kind.endpoint, 'Listener for the operator, on which /metrics needs no token'),
  drainTime: time(30_000, 'How long calls are served after SIGTERM', 0),
  pidFile: optional(kind.file, 'File to write the process id to'),
  runAsUser: optional(kind.text('USER'), 'User to change to from root, once the ports are open'),
  runAsGroup: optional(kind.text('GROUP'), "Group to change to, if not that user's own"),
  logLevel: setting(kind.choice(['debug', 'info', 'warn', 'error', 'silent']), 'info', 'Least level to log'),
  logFormat: setting(kind.choice(['auto', 'json', 'pretty']), 'auto', 'Pretty on a terminal, or else JSON'),
};

const LIMITS = {
  maxAllocations: count(TURN.allocations, 'Allocations in all'),
  maxAllocationsPerAccount: count(TURN.allocationsPerAccount, 'Allocations of one --user account'),
  maxAllocationsPerUser: count(
    TURN.allocationsPerUser,
    'Allocations of one user of time-limited credentials',
  ),
  maxPermissionsPerAllocation: count(TURN.permissionsPerAllocation, 'Permissions of one allocation'),
  maxChannelsPerAllocation: count(TURN.channelsPerAllocation, 'Channels of one allocation'),
  maxBandwidth: bytes(TURN.bandwidth, 'Bytes a second for one allocation, each way'),
  maxUnansweredBandwidth: bytes(
    TURN.unansweredBandwidth,
    'Bytes a second from one allocation to silent peers',
  ),
  maxUnansweredBandwidthPerPeer: bytes(TURN.unansweredBandwidthPerPeer, 'The same, from all to one address'),
  maxAllocationLifetime: time(TURN.allocationLifetime, 'Longest lifetime that one request is granted', 1000),
  maxCredentialGrace: time(TURN.credentialGrace, 'How long an allocation may outlive its credentials'),
  maxUnauthenticatedReplies: count(TURN.unauthenticatedReplies, 'UDP replies a second to one address'),
  maxConnections: count(50_000, 'TCP connections in all'),
  maxConnectionsPerAddress: count(4096, 'TCP connections from one address, or one IPv6 /64'),
  maxRooms: count(SIGNALING.rooms, 'Rooms with a member on this edge'),
  maxMembersPerRoom: setting(kind.integer(1, 10_000), SIGNALING.membersPerRoom, 'Members of one room'),
  maxSignalSize: bytes(SIGNALING.signalSize, 'Size of one signaling message', 256, 200_000),
  maxSignalRate: count(SIGNALING.signalRate, 'Signaling messages a second from one connection'),
  maxHandshakeTime: time(TURN.handshakeTime, 'Time to finish a handshake or a frame, or to answer a ping'),
  maxQueuedBytes: bytes(TURN.queuedBytes, 'What may wait for a slow reader'),
};

export const SETTING_GROUPS: Readonly<Record<string, Readonly<Record<string, Setting>>>> = {
  Listening: LISTENING,
  'Who gets in': ACCESS,
  Relaying: RELAYING,
  Operating: OPERATING,
  Limits: LIMITS,
};

/** Every setting. Flags, variables, the keys of the file and the options of `startEdge` all come from here. */
export const SETTINGS = { ...LISTENING, ...ACCESS, ...RELAYING, ...OPERATING, ...LIMITS };

type Types<Name extends keyof typeof SETTINGS> = NonNullable<(typeof SETTINGS)[Name]['types']>;

/** As code gives them. */
export type SettingOptions = { readonly [Name in keyof typeof SETTINGS]?: Parameters<Types<Name>>[0] };

/** Checked, complete, and with times in milliseconds. */
export type Settings = { readonly [Name in keyof typeof SETTINGS]: ReturnType<Types<Name>> };
