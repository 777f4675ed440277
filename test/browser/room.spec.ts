// needs: nginx, natlab
import { readFileSync, writeFileSync } from 'node:fs';
import { host, join } from 'icefloe';
import { freePort } from '../support/coturn.ts';
import { IN_LAB, scratchFolder } from '../support/edge.ts';
import { finish, start } from '../support/processes.ts';
import { ALL_CAME_BACK, echoIn, expect, probeIn, test } from './fixtures.ts';

test.describe('after npm start, a page without RTCPeerConnection exchanges datagrams of every size', () => {
  const EDGE = 'http://localhost:3478';
  let program;
  let url;

  test.beforeAll(async ({ site }) => {
    program = start('npm', ['start'], { detached: true });
    url = site.replace('198.51.100.2', 'localhost');
    await program.waitFor(/Listening on http:\/\/127.0.0.1:3478/);
  });
  test.afterAll(() => process.kill(-program.child.pid, 'SIGKILL'));

  test('with another page', async ({ open }) => {
    await (await open({ url })).evaluate(echoIn, EDGE);
    expect(await (await open({ url })).evaluate(probeIn, EDGE)).toEqual(ALL_CAME_BACK);
  });

  test('with a Node process', async ({ open }) => {
    const room = await join(EDGE, 'echo');
    room.on('peer', (peer) => peer.on('message', (bytes) => peer.send(bytes)));
    expect(await (await open({ url })).evaluate(probeIn, EDGE)).toEqual(ALL_CAME_BACK);
    await room.close();
  });

  test('with a worker', async ({ open }) => {
    const page = await open({ url });
    await page.evaluate(
      (code) =>
        void new Worker(URL.createObjectURL(new Blob([code], { type: 'text/javascript' })), {
          type: 'module',
        }),
      `import '${url}/icefloe.js'; (${echoIn})('${EDGE}');`,
    );
    expect(await page.evaluate(probeIn, EDGE)).toEqual(ALL_CAME_BACK);
  });
});

test('two pages on plain HTTP connect through nginx, where no other port of the edge can be reached', async ({
  open,
  edgeWith,
  site,
}) => {
  const [port, folder] = [await freePort(), scratchFolder()];
  const edge = await edgeWith(
    `--port ${await freePort()} --open --trusted-proxy 127.0.0.1 --allow-origin ${site} --relay-ports 30000-30009`,
  );
  await finish('nft', [
    `add table inet shut; add chain inet shut input { type filter hook input priority 0; }; add rule inet shut input udp dport { ${edge.port}, 30000-30009 } drop`,
  ]);
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder.path};`,
  );
  const location = /```nginx\n(.*?)```/s
    .exec(readFileSync('docs/edge.md', 'utf8'))[1]
    .replace('3478', edge.port);
  writeFileSync(
    folder.file('nginx.conf'),
    `daemon off; master_process off; pid ${folder.file('pid')}; error_log stderr notice; events {}
     http { access_log off; ${temporary.join(' ')} server { listen ${port}; ${location} } }`,
  );
  const nginx = start('nginx', ['-e', 'stderr', '-c', folder.file('nginx.conf')]);
  await nginx.waitFor(/getrlimit/);
  await (await open()).evaluate(echoIn, `http://198.51.100.1:${port}`);
  expect(await (await open()).evaluate(probeIn, `http://198.51.100.1:${port}`)).toEqual(ALL_CAME_BACK);
  await Promise.all([nginx.stop(), finish('nft', ['delete table inet shut'])]);
  folder.remove();
});

test('a page dials a Node host, and hosts for another page', async ({ open, edgeWith, site }) => {
  const { url } = await edgeWith(`${IN_LAB} --allow-origin ${site}`);
  const inNode = await host({ server: url });
  inNode.on('peer', (peer) => peer.send(Uint8Array.of(1)));
  const inPage = await (await open()).evaluate(async (server) => {
    const hosted = await globalThis.host({ server });
    hosted.on('peer', (peer) => peer.send(Uint8Array.of(2)));
    return hosted.invite;
  }, url);
  const greeting = async (invite) => {
    const peer = await globalThis.dial(invite);
    return new Promise((resolve) => peer.on('message', ([byte]) => resolve(byte)));
  };
  const guest = await open();
  expect([await guest.evaluate(greeting, inNode.invite), await guest.evaluate(greeting, inPage)]).toEqual([
    1, 2,
  ]);
  await inNode.close();
});

test('a page is told when the edge is down, or refuses its origin', async ({ open, edgeWith }) => {
  const page = await open();
  const failure = (url) =>
    page.evaluate((edge) => globalThis.join(edge, 'a').catch(({ message }) => message), url);
  expect(await failure(`http://198.51.100.1:${await freePort()}`)).toMatch(
    /198\.51\.100\.1.*a server is running/,
  );
  expect(await failure((await edgeWith(IN_LAB)).url)).toMatch(/origin/);
});
