// needs: natlab, coturn, dnsmasq, stun-client
import { describe, test } from 'vitest';
import { bestRoute } from '../support/agents.ts';
import { IN_LAB, runEdge } from '../support/edge.ts';
import { openNatLab } from '../support/natlab.ts';
import { CLI } from '../support/processes.ts';

const KINDS = ['full-cone', 'restricted', 'symmetric', 'https-only'];
const words = (line) => line.split(' ');

async function labFor({ onTestFinished }, ...kinds) {
  const lab = await openNatLab(...kinds);
  onTestFinished(() => lab.close());
  return lab;
}

const edgeIn = (lab, flags) =>
  runEdge(`${IN_LAB} ${flags}`, { launch: (...args) => lab.start('internet', ...args) });

test.for(KINDS.flatMap((a) => KINDS.map((b) => [a, b])))(
  'join connects a %s home and a %s one by the best route of plain ICE',
  async (kinds, context) => {
    const lab = await labFor(context, ...kinds);
    const edge = await edgeIn(lab, '--port 443');
    const members = ['a', 'b'].map((home) =>
      lab.start(home, process.execPath, [
        'test/interop/peers/member.js',
        edge.url,
        'lab',
        '{"portGuessing":false}',
      ]),
    );
    const route = bestRoute(...kinds);
    // Nomination has a deadline of 2 s, so a route that is not there within 3 s never comes.
    await Promise.all(members.map((member) => member.waitFor(new RegExp(`^route ${route}$`))));
    for (const member of members) member.write('');
    for (const member of members) {
      await member.waitFor(/^heard 1,2,3$/);
      context.expect((await member.waitFor(/^settled (.*)/))[1]).toBe(route);
    }
  },
);

test.for([
  ['restricted', 'punched'],
  ['symmetric', 'relayed'],
])('with coturn alone, dig reaches dnsmasq between two %s homes, %s', async ([kind, route], context) => {
  const lab = await labFor(context, kind, kind);
  const coturn =
    '-n --no-cli --no-tls --no-dtls -L 198.51.100.1 -a -u ada:lovelace -r lab --db=:memory: --pidfile= -l stdout';
  lab.start('internet', 'turnserver', words(coturn));
  const dnsmasq = '-d -C /dev/null --no-resolv --no-hosts -p 5300 --address=/game.test/192.0.2.7';
  await lab.start('a', 'dnsmasq', words(dnsmasq)).waitFor(/started/);
  const run = (home, line) =>
    lab.start(home, process.execPath, [CLI, ...words(`${line} --user ada:lovelace`)]);
  const exposing = run('a', 'expose 5300 --server turn:198.51.100.1');
  const [invite] = await exposing.waitFor(/^icefloe\w+$/);
  const reaching = run('b', `reach ${invite} --port 5301`);
  await reaching.waitFor(/^Listening on UDP 127.0.0.1:5301 and \[::1\]:5301/);
  for (const side of [exposing, reaching]) await side.waitFor(new RegExp(`: ${route}, round trip`));
  for (const address of ['127.0.0.1', '::1']) {
    const { stdout } = await lab.start('b', 'dig', words(`+short -p 5301 @${address} game.test`)).exited;
    context.expect(stdout).toBe('192.0.2.7\n');
  }
  context.expect(exposing.output).toMatchObject({
    stdout: `${invite}\n`,
    stderr: context.expect.stringContaining('see guests as local clients'),
  });
});

describe.concurrent('an edge with two addresses tells', () => {
  test.for([
    [
      'full-cone',
      'Endpoint Independent Mapping',
      'Endpoint Independent Filtering',
      'Independent Mapping, Independent Filter',
    ],
    [
      'restricted',
      'Endpoint Independent Mapping',
      'Address and Port Dependent Filtering',
      'Independent Mapping, Port Dependent Filter',
    ],
    [
      'symmetric',
      'Address and Port Dependent Mapping',
      'Address and Port Dependent Filtering',
      'Dependent Mapping',
    ],
  ])(
    'turnutils_natdiscovery and the classic client about a %s NAT',
    async ([kind, mapping, filtering, classic], context) => {
      const lab = await labFor(context, kind, kind);
      await edgeIn(lab, '--port 3478 --host 198.51.100.2');
      const ask = async (home, command, line) => (await lab.start(home, command, words(line)).exited).stdout;
      const answers = await Promise.all([
        ask('a', 'turnutils_natdiscovery', '-m 198.51.100.1'),
        ask('a', 'turnutils_natdiscovery', '-f 198.51.100.1'),
        ask('b', 'stun', '198.51.100.1'),
      ]);
      const expected = [`NAT with ${mapping}`, `NAT with ${filtering}`, `Primary: ${classic}`];
      context.expect(answers).toEqual(expected.map((text) => context.expect.stringContaining(text)));
    },
  );
});
