// needs: coturn, openssl
import { writeFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { COTURN_OPTIONS } from '../../edge/settings/coturn/options.ts';
import { allocate } from '../../src/entries/turn.ts';
import { folderForTest, stoppedAfterTest } from '../support/cleanup.ts';
import { freePort } from '../support/coturn.ts';
import { COTURN_SECRET, COTURN_TRANSPORTS, edgeOnCoturnFile } from '../support/coturn-files.ts';
import { runEdge } from '../support/edge.ts';
import { ask, UPGRADE } from '../support/local-edge.ts';
import { CLI, finish, start } from '../support/processes.ts';

let peer;
beforeAll(async () => {
  const port = await freePort();
  peer = { ...start('turnutils_peer', `-L 198.51.100.2 -p ${port}`.split(' ')), port };
});
afterAll(() => peer.stop());

test.each(Object.entries(COTURN_TRANSPORTS))(
  'on the file for %s, turnutils_uclient relays over %j, and nothing else is served',
  async (name, transports) => {
    const edge = stoppedAfterTest(await edgeOnCoturnFile(name, folderForTest()));
    const relay = async (transport) => {
      const way = { udp: `-p ${edge.port}`, tcp: `-t -p ${edge.port}`, tls: `-t -S -p ${edge.tlsPort}` }[
        transport
      ];
      const line = `${way} -u ada -W ${COTURN_SECRET} -c -e ${edge.peer} -r ${peer.port} -n 20 -z 5 ${edge.address}`;
      const { stdout } = await finish('turnutils_uclient', line.split(' '));
      expect(stdout).toMatch(/tot_send_msgs=20, tot_recv_msgs=20/);
    };
    await Promise.all(transports.map(relay));
    const answers = [['/'], ['/ice-servers'], ['/signal', UPGRADE]].map(([path, headers]) =>
      ask(`http://${edge.address}:${edge.port}${path}`, headers).then(
        ({ status }) => status,
        ({ code }) => code,
      ),
    );
    expect(await Promise.all(answers)).toEqual(
      Array(3).fill(transports.includes('tcp') ? 404 : 'ECONNREFUSED'),
    );
  },
);

test('a key from turnadmin lets in its password', async () => {
  const [key] = /0x\w{32}/.exec(
    (await finish('turnadmin', '-k -u ada -r example.org -p lovelace'.split(' '))).stdout,
  );
  const folder = folderForTest();
  writeFileSync(folder.file('t.conf'), `realm=example.org\nuser=ada:${key}\nlistening-ip=198.51.100.1\n`);
  const { port } = stoppedAfterTest(await runEdge(`--config ${folder.file('t.conf')}`));
  const allocation = await allocate(`turn:198.51.100.1:${port}`, { username: 'ada', credential: 'lovelace' });
  await allocation.close();
  expect(allocation.local.address).toBe('198.51.100.1');
});

test('a second port that the file names serves clients over TCP, and NAT discovery', async () => {
  const [folder, second] = [folderForTest(), await freePort()];
  const lines = [
    'user=ada:x',
    'listening-ip=198.51.100.1',
    'listening-ip=198.51.100.2',
    `listening-port=${await freePort()}`,
  ];
  writeFileSync(folder.file('t.conf'), [...lines, `alt-listening-port=${second}`].join('\n'));
  const edge = stoppedAfterTest(start(process.execPath, [CLI, 'edge', '--config', folder.file('t.conf')]));
  await edge.waitFor(/Listening on/);
  await (
    await allocate(`turn:198.51.100.2:${second}?transport=tcp`, { username: 'ada', credential: 'x' })
  ).close();
  const { stdout } = await finish(process.execPath, [CLI, 'doctor', '--json', `stun:198.51.100.1:${second}`]);
  expect(JSON.parse(stdout).nat.mapping).toBe('endpoint-independent');
});

test("every option in coturn's help is in the table", async () => {
  const { stdout } = await finish('turnserver', ['-h']);
  const options = [...stdout.matchAll(/^ ?(?:-\w,\s+)?--([\w-]+)/gm)].map(([, option]) => option);
  expect(options.length).toBeGreaterThan(90);
  expect(options.filter((option) => !COTURN_OPTIONS.has(option))).toEqual([]);
});
