// Settings for coturn in the shapes that the manuals of four applications give. Each is a function of the site.
import { writeFileSync } from 'node:fs';
import { selfSigned } from './certificate.ts';
import { freePort } from './coturn.ts';
import { CLI, start } from './processes.ts';

const deny = (ranges) => ranges.map((range) => `denied-peer-ip=${range}`).join('\n');
const PRIVATE = ['10.0.0.0-10.255.255.255', '172.16.0.0-172.31.255.255', '192.168.0.0-192.168.255.255'];
const SPECIAL = [
  '0.0.0.0-0.255.255.255',
  '100.64.0.0-100.127.255.255',
  '127.0.0.0-127.255.255.255',
  '169.254.0.0-169.254.255.255',
  '198.51.100.0-198.51.100.255',
  '240.0.0.0-255.255.255.255',
  '::1',
  '64:ff9b::-64:ff9b::ffff:ffff',
  '::ffff:0.0.0.0-::ffff:255.255.255.255',
  'fc00::-fdff:ffff:ffff:ffff:ffff:ffff:ffff:ffff',
];
const CIPHERS = 'ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256:DHE-RSA-AES256-GCM-SHA384';

export const COTURN_SECRET = 'c2hhcmVkIHdpdGggdGhlIGJhY2tlbmQ=';

export const COTURN_FILES = {
  Synapse: ({ port, tlsPort, peer, cert, key }) => `
# Shared with the homeserver.
use-auth-secret
static-auth-secret=${COTURN_SECRET}
realm=turn.example.org
listening-port=${port}
tls-listening-port=${tlsPort}
syslog
no-tcp-relay
${deny([...PRIVATE, ...SPECIAL])}
no-multicast-peers
allowed-peer-ip=${peer}
user-quota=12 # a few calls for each
total-quota=1200
cert=${cert}
pkey=${key}
`,
  Nextcloud: ({ port, peer }) => `
listening-port=${port}
fingerprint
lt-cred-mech # for old versions
use-auth-secret
static-auth-secret=${COTURN_SECRET}
realm=cloud.example.org
total-quota=0
bps-capacity=0
stale-nonce
no-loopback-peers # for old versions
no-multicast-peers
no-stdout-log
log-file=/var/log/turn.log
simple-log
allowed-peer-ip=${peer}
`,
  Jitsi: ({ port, tlsPort, peer, cert, key }) => `
use-auth-secret
keep-address-family
static-auth-secret=${COTURN_SECRET}
realm=meet.example.org
cert=${cert}
pkey=${key}
no-multicast-peers
no-cli
no-loopback-peers
no-tcp-relay
no-tcp
listening-port=${port}
tls-listening-port=${tlsPort}
no-tlsv1
no-tlsv1_1
cipher-list=${CIPHERS}
dh2066
${deny([...SPECIAL, ...PRIVATE])}
allowed-peer-ip=${peer}
syslog
`,
  BigBlueButton: ({ address, port, tlsPort, peer, cert, key }) => `
listening-port=${port}
tls-listening-port=${tlsPort}
listening-ip=${address}
relay-ip=${address}
min-port=32769
max-port=65535
verbose
fingerprint
lt-cred-mech
use-auth-secret
static-auth-secret=${COTURN_SECRET}
realm=bbb.example.org
cert=${cert}
pkey=${key}
cipher-list="${CIPHERS}"
dh-file=/etc/turnserver/dhp.pem
keep-address-family
no-cli
no-tlsv1
no-tlsv1_1
no-loopback-peers
no-multicast-peers
${deny(['0.0.0.0-255.255.255.255', '::-ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff'])}
allowed-peer-ip=${peer}
`,
};

export const COTURN_TRANSPORTS = {
  Synapse: ['udp', 'tcp', 'tls'],
  Nextcloud: ['udp', 'tcp'],
  Jitsi: ['udp', 'tls'],
  BigBlueButton: ['udp', 'tcp', 'tls'],
};

/** Starts `icefloe edge --config` on one of the files, in the isolated network (`// needs: openssl`). */
export async function edgeOnCoturnFile(name, folder) {
  const address = '198.51.100.1';
  const [port, tlsPort] = [await freePort(), await freePort()];
  const site = {
    address,
    port,
    tlsPort,
    peer: '198.51.100.2',
    ...(await selfSigned(folder.path, [address])),
  };
  writeFileSync(folder.file('turnserver.conf'), COTURN_FILES[name](site));
  const program = start(process.execPath, [CLI, 'edge', '--config', folder.file('turnserver.conf')]);
  await program.waitFor(/Listening on/);
  return { ...program, ...site };
}
