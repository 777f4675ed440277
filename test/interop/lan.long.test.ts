// needs: natlab, chromium, firefox, curl
// The edge runs in the home `a` at 10.0.1.2. That home's router, at 10.0.1.1, stands in for a phone.
import { writeFileSync } from 'node:fs';
import { encode } from 'uqr';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { programsIn } from '../support/docs.ts';
import { runEdge, scratchFolder } from '../support/edge.ts';
import { visitIn } from '../support/lab-pages.ts';
import { openNatLab } from '../support/natlab.ts';

const EDGE = 'http://10.0.1.2:3478';
const folder = scratchFolder();
let lab;
let edge;

const edgeInHome = (flags) => runEdge(flags, { launch: (command, args) => lab.start('a', command, args) });

beforeAll(async () => {
  lab = await openNatLab('restricted', 'restricted');
  await lab.run('router-a', 'ip', ['link', 'set', 'lo', 'up']);
  await lab.run('router-a', 'ip', ['addr', 'add', '10.0.9.1/32', 'dev', 'lan']);
  edge = await edgeInHome('--lan --port 3478');
});
afterAll(() => lab.close().then(folder.remove));

const curl = async (place, url, ...flags) =>
  JSON.parse(await lab.run(place, 'curl', ['-s', '--noproxy', '*', '-m', '20', ...flags, url]));

/** Runs in a page. */
async function textOnceIt(selector, pattern) {
  const text = () => document.querySelector(selector).value ?? document.querySelector(selector).textContent;
  while (!new RegExp(pattern).test(text())) await new Promise((resolve) => setTimeout(resolve, 20));
  return text();
}

/** Runs in a page. */
function submit(selector, value) {
  Object.assign(document.querySelector(selector), { value }).form.requestSubmit();
}

test('it prints its address, and a QR code that holds it', async () => {
  await edge.waitFor(/firewall/);
  const { stderr } = edge.output;
  expect(stderr).toContain(`open ${EDGE} or scan`);
  const lines = stderr.split('\n').filter((line) => /^[█▀▄]/.test(line));
  const dark = lines.flatMap((line) =>
    ['█▀', '█▄'].map((light) => [...line].map((cell) => !light.includes(cell))),
  );
  const { data } = encode(EDGE, { border: 2 });
  expect(dark.slice(0, data.length)).toEqual(data);
});

test.each([
  ['a device on the network', [], undefined],
  [
    "a page from a development server on the edge's machine",
    ['-H', 'Origin: http://10.0.1.2:5173'],
    undefined,
  ],
  ['a private source outside the prefix', ['--interface', '10.0.9.1'], 'lan-only'],
  ['a public source', ['--interface', '198.51.100.11'], 'lan-only'],
  ['a name that was pointed at the edge', ['-H', 'Host: rebound.example:3478'], 'lan-only'],
  ["another machine's address as the host", ['-H', 'Host: 10.0.1.3:3478'], 'lan-only'],
  ['X-Forwarded-For', ['-H', 'X-Forwarded-For: 10.0.1.1'], 'lan-only'],
  ['Forwarded', ['-H', 'Forwarded: for=10.0.1.1'], 'lan-only'],
  ['HTTP/1.0, as nginx sends it', ['--http1.0'], 'lan-only'],
  ['a page from the internet', ['-H', 'Origin: https://elsewhere.example'], 'origin-refused'],
  ['a page from another machine on the network', ['-H', 'Origin: http://10.0.1.1'], 'origin-refused'],
  ['a sandboxed page', ['-H', 'Origin: null'], 'origin-refused'],
])('%s', async (_who, flags, refusal) => {
  const { code, iceServers } = await curl('router-a', `${EDGE}/ice-servers`, ...flags);
  expect([code, iceServers?.[1].webSocketUrl]).toEqual([
    refusal,
    refusal ? undefined : 'ws://10.0.1.2:3478/turn',
  ]);
});

test('with a secret it asks everyone for a token, and tells no stranger its addresses', async () => {
  await edgeInHome('--lan --port 3500 --secret hush');
  expect(await curl('router-a', 'http://10.0.1.2:3500/ice-servers')).toMatchObject({
    code: 'token-required',
  });
  expect(await curl('a', 'http://127.0.0.1:3500/lan.json')).toEqual({
    version: 1,
    urls: ['http://10.0.1.2:3500'],
  });
  expect(await curl('a', 'http://127.0.0.1:3500/lan.json', '-H', 'Host: rebound.example')).toMatchObject({
    urls: [],
  });
});

test('the demo on localhost gives a link with which another device chats, on plain HTTP', async () => {
  // The page stays open while the edge is started again with --lan, as the page itself advises.
  const launch = (command, args) =>
    lab.start('a', 'sh', ['-c', 'echo "pid $$"; exec "$@"', 'sh', command, ...args]);
  const first = await runEdge('--port 3600', { launch });
  const laptop = visitIn(lab, 'a', 'chromium', 'http://localhost:3600');
  await laptop(textOnceIt, '#invite-hint', 'another tab');
  await laptop(textOnceIt, '#status', 'Waiting');
  await lab.run('a', 'sh', ['-c', `kill -9 ${(await first.waitFor(/^pid (\d+)/))[1]}`]);
  await first.exited;
  await edgeInHome('--lan --port 3600');
  const link = await laptop(textOnceIt, '#link', '^http://10.0.1.2:3600/#room=');
  const phone = visitIn(lab, 'router-a', 'firefox', link);
  await phone(textOnceIt, '#status', 'Connected to 1 peer');
  await phone(submit, '#message', 'from the phone');
  await laptop(textOnceIt, '#log', 'from the phone');
  for (const run of [laptop, phone]) await run(textOnceIt, '#route .wire', 'UDP');
  expect(await phone(() => isSecureContext)).toBe(false);
  expect(await laptop(() => document.querySelector('#qr svg').checkVisibility())).toBe(true);
});

test('two devices that open the bare address meet in one room', async () => {
  const pages = [
    visitIn(lab, 'a', 'chromium', 'http://localhost:3478'),
    visitIn(lab, 'router-a', 'chromium', EDGE),
  ];
  for (const run of pages) expect(await run(textOnceIt, '#status', 'Connected')).toBe('Connected to 1 peer');
});

test("the README's page of ten lines chats between the two devices", async () => {
  const [page] = programsIn('README.md', 'html');
  expect([page.trim().split('\n').length, page]).toEqual([10, programsIn('docs/guide.md', 'html')[0]]);
  writeFileSync(folder.file('index.html'), page);
  const serve = `require('node:http').createServer((_, to) => fs.createReadStream(process.argv[1]).pipe(to)).listen(3000, () => console.log('up'))`;
  await lab.start('a', process.execPath, ['-e', serve, folder.file('index.html')]).waitFor(/up/);
  const pages = [
    visitIn(lab, 'a', 'chromium', 'http://localhost:3000'),
    visitIn(lab, 'router-a', 'chromium', 'http://10.0.1.2:3000'),
  ];
  for (const run of pages) {
    await run(async () => {
      while (!document.forms[0].onsubmit) await new Promise((resolve) => setTimeout(resolve, 20));
    });
  }
  for (const [i, run] of pages.entries()) await run(submit, '#text', `<b>${i}</b>`);
  for (const [i, run] of pages.entries())
    expect(await run(textOnceIt, '#log', 'them')).toContain(`them: <b>${1 - i}</b>`);
});

// Last, because a browser drops its requests when the machine's addresses change.
test('it follows the machine onto another network', async () => {
  await lab.run('a', 'ip', ['addr', 'add', '10.0.9.2/24', 'dev', 'eth0']);
  await edge.waitFor(/listening on 10\.0\.9\.2/i);
  await lab.run('router-a', 'ip', ['route', 'add', '10.0.9.0/24', 'dev', 'lan', 'src', '10.0.9.1']);
  expect(await curl('router-a', 'http://10.0.9.2:3478/ice-servers')).toHaveProperty('iceServers');
});
