// needs: natlab, coturn, openssl
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { timeLimitedCredentials } from '../../src/turn/rest-credentials.ts';
import { faultsOf } from '../cli/doctor/clinic.ts';
import { selfSigned } from '../support/certificate.ts';
import { IN_LAB, runEdge } from '../support/edge.ts';
import { openNatLab } from '../support/natlab.ts';
import { CLI, finish } from '../support/processes.ts';

const SERVER = '198.51.100.1';
const OTHER = '198.51.100.2';
const SECRET = 'a-secret-that-the-servers-of-this-test-share';
const account = (expiresAt = Date.now() + 3_600_000, secret = SECRET) => {
  const { username, credential } = timeLimitedCredentials(secret, 'ada', expiresAt);
  return `--user=${username}:${credential}`;
};

const folder = mkdtempSync(join(tmpdir(), 'icefloe-doctor-'));
const [CERTIFICATE, KEY] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
const labs = [];
/** The lab and the place of a home of each kind. */
const homes = {};

function coturn(lab, port, flags) {
  const common = `-n --no-cli --no-dtls --relay-threads=0 --realm=lab --db=:memory: --pidfile= --log-file=stdout`;
  const args = `${common} -L ${SERVER} -E ${SERVER} -p ${port} ${flags}`.split(' ');
  lab.start('internet', 'turnserver', args);
  const listening = `until ss -Hltn | grep -q ${SERVER}:${port} && ss -Hlun | grep -q ${SERVER}:${port}; do sleep 0.1; done`;
  return lab.start('internet', 'sh', ['-c', listening]).exited;
}

async function doctor(kind, ...args) {
  const [lab, place] = homes[kind];
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: CERTIFICATE };
  const { code, stdout, stderr } = await lab.start(
    place,
    process.execPath,
    [CLI, 'doctor', '--json', ...args],
    { env },
  ).exited;
  expect(stderr).toBe('');
  const report = JSON.parse(stdout);
  expect(code).toBe(report.healthy ? 0 : 1);
  return report;
}

beforeAll(async () => {
  await selfSigned(folder, [SERVER]);
  for (const kinds of [
    ['restricted', 'full-cone'],
    ['symmetric', 'https-only'],
  ]) {
    const lab = await openNatLab(...kinds);
    labs.push(lab);
    Object.assign(homes, { [kinds[0]]: [lab, 'a'], [kinds[1]]: [lab, 'b'] });
  }
  const signed = `--use-auth-secret --static-auth-secret=${SECRET}`;
  const [first] = labs;
  const edgeFlags = `${IN_LAB} --host ${OTHER} --port 5000 --cert ${CERTIFICATE} --key ${KEY}`;
  await Promise.all(
    labs.map((lab) => runEdge(edgeFlags, { launch: (...args) => lab.start('internet', ...args) })),
  );
  const firewall =
    'add table ip f; add chain ip f i { type filter hook input priority 0; }; add rule ip f i udp dport 20000-20099 drop';
  await Promise.all([
    ...labs.map((lab) =>
      coturn(lab, 3478, `${signed} -L ${OTHER} --tls-listening-port=443 --cert=${CERTIFICATE} --pkey=${KEY}`),
    ),
    coturn(first, 4000, `${signed} --no-tls --external-ip=10.9.9.9`),
    coturn(first, 4010, `${signed} --no-tls --min-port=20000 --max-port=20099`),
    coturn(first, 4020, '--no-tls --no-auth'),
    coturn(first, 4030, '--no-tls --stun-only'),
    first.start('internet', 'nft', [firewall]).exited,
  ]);
});

afterAll(async () => {
  await Promise.all(labs.map((lab) => lab.close()));
  rmSync(folder, { recursive: true });
});

describe.concurrent('in the NAT lab', () => {
  test.each(['full-cone', 'restricted', 'symmetric'])(
    'coturn is healthy, and a %s NAT is told',
    async (kind) => {
      const report = await doctor(kind, `turn:${SERVER}`, `turns:${SERVER}:443`, account());
      expect(faultsOf(report)).toEqual([]);
      expect(report.targets.map(({ transport, steps }) => `${transport}: ${steps.at(-1).detail}`)).toEqual(
        ['udp', 'tcp', 'tls'].map(
          (name) => `${name}: 10 of 10 packets of 1200 bytes went both ways, using a local UDP socket`,
        ),
      );
      expect(report.nat.kind).toBe(kind);
    },
  );

  test.each(['full-cone', 'restricted', 'symmetric'])(
    'an edge is healthy, and a %s NAT is told',
    async (kind) => {
      const report = await doctor(kind, `https://${SERVER}:5000`);
      expect([faultsOf(report), report.nat.kind]).toEqual([[], kind]);
      expect(report.targets.map(({ transport }) => transport)).toEqual(
        expect.arrayContaining(['udp', 'tcp', 'tls', 'websocket']),
      );
    },
  );

  const udp = (port) => `turn:${SERVER}:${port}?transport=udp`;
  test.each([
    ['binding failed udp-blocked', 'https-only', udp(3478), account()],
    ['credentials failed credentials-wrong', 'restricted', udp(3478), account(undefined, 'another')],
    ['credentials failed credentials-expired', 'restricted', udp(3478), account(Date.now() - 3_600_000)],
    ['allocate failed private-relay-address', 'restricted', udp(4000), account()],
    ['relay failed relay-ports-closed', 'restricted', udp(4010), account()],
    ['certificate failed certificate-wrong-name', 'restricted', `turns:${OTHER}:443`, account()],
    ['credentials warning open-relay', 'restricted', udp(4020), account()],
    ['credentials failed no-turn', 'restricted', udp(4030), account()],
    ['connection failed not-listening', 'restricted', `turns:${SERVER}:4999`, account()],
  ])('%s', async (fault, kind, url, user) => {
    expect(faultsOf(await doctor(kind, url, user))).toEqual([fault]);
  });
});

test.concurrent.each([
  [[], /missing required argument/],
  [['example.org'], /is not a valid server URL/],
  [['https://ada:lovelace@edge.example'], /Credentials go in --user/],
  [['stun:localhost', '--user', 'lovelace'], /NAME:PASSWORD/],
  [['stun:localhost', '--timeout', 'soon'], /from 0.1 to 60/],
])('%j is bad usage', async (args, message) => {
  const { code, stdout, stderr } = await finish(process.execPath, [CLI, 'doctor', ...args]);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain('lovelace');
});
