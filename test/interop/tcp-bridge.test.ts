// needs: curl, ssh
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { folderForTest, stoppedAfterTest } from '../support/cleanup.ts';
import { freePort } from '../support/coturn.ts';
import { runEdge } from '../support/edge.ts';
import { CLI, finish, start } from '../support/processes.ts';
import { patterned, sha256 } from '../support/streams.ts';

const DATA = patterned(5_000_000);
const icefloe = (...args) => stoppedAfterTest(start(process.execPath, [CLI, ...args]));

/** Runs `expose` and `reach`, and gives the port at which the program appears. */
async function bridgeTo(port) {
  const edge = stoppedAfterTest(await runEdge());
  const exposing = icefloe('expose', `${port}/tcp`, '--server', edge.url);
  const [invite] = await exposing.waitFor(/^icefloe\w+$/);
  const reaching = icefloe('reach', invite, '--port', '0');
  const [, local] = await reaching.waitFor(/Listening on TCP 127.0.0.1:(\d+) and \[::1\]/);
  return { exposing, reaching, local };
}

async function shell(line) {
  const { code, stdout, stderr } = await finish('bash', ['-o', 'pipefail', '-c', line]);
  expect(code, stderr).toBe(0);
  return stdout;
}

test('curl uploads and downloads through the bridge, and both commands end cleanly', async () => {
  const server = createServer((request, response) => request.pipe(response));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { exposing, reaching, local } = await bridgeTo(server.address().port);
  const file = folderForTest().file('data');
  writeFileSync(file, DATA);
  for (const host of ['127.0.0.1', '[::1]'])
    expect(
      await shell(`curl -sS --noproxy '*' --data-binary @${file} 'http://${host}:${local}/' | sha256sum`),
    ).toContain(sha256(DATA));
  expect([(await exposing.stop('SIGINT')).code, (await reaching.exited).code]).toEqual([0, 0]);
});

test('ssh, whose server speaks first, logs in and carries its input to the end', async () => {
  const [folder, port] = [folderForTest(), await freePort()];
  writeFileSync(folder.file('data'), DATA);
  for (const key of ['host', 'user']) await shell(`ssh-keygen -q -t ed25519 -N '' -f ${folder.file(key)}`);
  mkdirSync('/run/sshd', { recursive: true });
  const settings = [
    `AuthorizedKeysFile=${folder.file('user.pub')}`,
    'StrictModes=no',
    'UsePAM=no',
    'PidFile=none',
    `ListenAddress=127.0.0.1:${port}`,
  ];
  const sshd = start((await shell('command -v sshd')).trim(), [
    '-D',
    '-e',
    '-f',
    '/dev/null',
    '-h',
    folder.file('host'),
    ...settings.map((each) => `-o${each}`),
  ]);
  await stoppedAfterTest(sshd).waitFor(/Server listening/);
  const { local } = await bridgeTo(port);
  const options = '-F /dev/null -oBatchMode=yes -oStrictHostKeyChecking=no -oUserKnownHostsFile=/dev/null';
  expect(
    await shell(
      `ssh ${options} -i ${folder.file('user')} -p ${local} 127.0.0.1 sha256sum < ${folder.file('data')}`,
    ),
  ).toContain(sha256(DATA));
});

test('a port with an unknown protocol is refused', async () => {
  const { code, stderr } = await icefloe('expose', '22/sctp', '--server', 'http://localhost').exited;
  expect([code > 0, stderr]).toEqual([true, expect.stringContaining('followed by /tcp or /udp')]);
});
