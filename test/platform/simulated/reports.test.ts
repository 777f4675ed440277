import { describe, expect, test } from 'vitest';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { NEVER } from '../../support/turn.ts';

const at = (address, port = 5000) => ({ address, port });
const [A, B, INSIDE, OUTSIDE] = ['192.0.2.1', '192.0.2.2', '10.0.0.2', '203.0.113.1'];

function observed(options) {
  const network = new SimulatedNetwork(options);
  const reports = [];
  const stop = network.observe((report) => reports.push({ ...report, endedAt: network.now }));
  const machine = async (address, more) => {
    const host = network.addHost({ addresses: [address], ...more });
    const socket = await host.bind(at(address));
    return { host, socket, send: (to, length = 1) => socket.send(new Uint8Array(length).fill(7), to) };
  };
  /** The reports since the last call, once all that is on its way has ended. */
  const settled = async () => {
    await network.run({ seconds: 1 });
    return reports.splice(0);
  };
  const fates = async () => (await settled()).map(({ fate }) => fate);
  return { network, reports, stop, machine, settled, fates };
}

describe('a datagram', () => {
  test('that arrives is reported with both ends and its times, before the receiver has it', async () => {
    const { network, machine, reports, settled } = observed();
    const [a, b] = [await machine(INSIDE, { nat: network.addNat({ address: OUTSIDE }) }), await machine(B)];
    const heard = [];
    b.socket.onDatagram = (_, from) => heard.push({ from, reported: reports.length });
    await network.run(5);
    a.send(at(B));
    const [{ sender, receiver, ...report }] = await settled();
    expect(heard).toEqual([{ from: at(OUTSIDE, report.translatedFrom.port), reported: 1 }]);
    expect(report).toEqual({
      fate: 'delivered',
      protocol: 'udp',
      data: Uint8Array.of(7),
      from: at(INSIDE),
      to: at(B),
      translatedFrom: heard[0].from,
      sentAt: 5,
      endedAt: 15,
    });
    expect(sender).toBe(a.host);
    expect(receiver).toBe(b.host);
  });

  test.each([
    [['lost'], { loss: 1 }, at(B)],
    [['delivered', 'delivered'], { duplication: 1 }, at(B)],
    [['no-listener'], {}, at(B, 9)],
    [['no-host'], {}, at(INSIDE)],
    [['no-route'], {}, at('2001:db8::1')],
  ])('is reported as %j under %j when it is for %j', async (expected, conditions, to) => {
    const { machine, fates } = observed(conditions);
    await machine(B);
    (await machine(A)).send(to);
    expect(await fates()).toEqual(expected);
  });

  test.each(['drop', 'unreachable'])('is intercepted when an interceptor says %s', async (verdict) => {
    const { network, machine, fates } = observed();
    network.intercept(() => verdict);
    (await machine(A)).send(at(B));
    expect(await fates()).toEqual(['intercepted']);
  });

  test.each(['sender', 'receiver'])('meets the full queue of the %s', async (slow) => {
    const { machine, settled } = observed();
    const linkOf = (end) => (end === slow ? { link: { rate: 80_000, queue: 10 } } : {});
    const [a, b] = [await machine(A, linkOf('sender')), await machine(B, linkOf('receiver'))];
    for (const length of [1000, 999]) a.send(at(B), length);
    const [dropped, passed] = await settled();
    expect([dropped.fate, dropped.data.length, passed.fate]).toEqual(['queue-full', 999, 'delivered']);
    expect(dropped.receiver).toBe(slow === 'receiver' ? b.host : undefined);
  });

  test.each([
    ['firewall', { onlyTcpPorts: [443] }, at(B)],
    ['no-hairpin', { hairpin: false }, at(OUTSIDE)],
    ['nat-full', { maxMappings: 1, mapping: 'address-dependent' }, at(B)],
  ])('names the outer of two NATs when that stops it on the way out: %s', async (fate, options, to) => {
    const { network, machine, settled } = observed();
    const outer = network.addNat({ address: OUTSIDE, ...options });
    const a = await machine(INSIDE, { nat: network.addNat({ address: '100.64.0.2', nat: outer }) });
    a.send(at(A));
    await settled();
    a.send(to);
    const reports = await settled();
    expect(reports).toMatchObject([{ fate, receiver: undefined }]);
    expect(reports[0].nat).toBe(outer);
  });

  test('tells a port without a mapping from one that does not admit the source', async () => {
    const { network, machine, settled } = observed();
    const nat = network.addNat({ address: OUTSIDE });
    const [inside, known, stranger] = [await machine(INSIDE, { nat }), await machine(A), await machine(B)];
    inside.send(at(A));
    const [{ translatedFrom: mapped }] = await settled();
    known.send(mapped);
    stranger.send(mapped);
    known.send(at(OUTSIDE, 9));
    expect((await settled()).map((report) => [report.fate, report.nat === nat])).toEqual([
      ['delivered', false],
      ['filtered', true],
      ['no-mapping', true],
    ]);
  });
});

describe('a write on a connection', () => {
  async function connected(conditions) {
    const scene = observed(conditions);
    const { network } = scene;
    const client = network.addHost({ addresses: [INSIDE], nat: network.addNat({ address: OUTSIDE }) });
    const server = network.addHost({ addresses: [B] });
    const accepted = [];
    await server.listen(at(B), (connection) => accepted.push(connection));
    const near = await network.until(client.connect({ transport: 'tcp', host: B, port: 5000 }, NEVER));
    return { ...scene, client, server, near, far: accepted[0] };
  }

  test('is reported once and whole, however it is cut up or held back', async () => {
    const { near, far, server, settled } = await connected({ loss: 0.5 });
    const writes = Array.from({ length: 40 }, (_, n) => new Uint8Array(20).fill(n));
    let chunks = 0;
    far.onData = () => chunks++;
    for (const data of writes) near.write(data);
    const reports = await settled();
    expect(chunks).toBeGreaterThan(writes.length);
    expect(reports).toMatchObject(
      writes.map((data) => ({ fate: 'delivered', protocol: 'tcp', data, translatedFrom: far.remote })),
    );
    expect(reports[0].receiver).toBe(server);
  });

  test('is reported on the way back too', async () => {
    const { far, client, settled } = await connected();
    far.write('hello');
    const [report] = await settled();
    expect(report).toMatchObject({ fate: 'delivered', from: at(B), to: far.remote });
    expect(report.receiver).toBe(client);
  });

  test.each([
    ['no-listener', ({ far }) => far.close()],
    ['no-host', ({ server }) => server.setAddresses([A])],
    ['no-route', ({ client }) => client.setAddresses(['10.0.0.3'])],
  ])('can end as %s', async (fate, act) => {
    const scene = await connected();
    act(scene);
    scene.near.write('hello');
    expect(await scene.fates()).toEqual([fate]);
  });
});

test('a listener that has stopped hears no more, even of what was on its way', async () => {
  const { machine, stop, fates } = observed();
  const a = await machine(A);
  a.send(at(B));
  expect(await fates()).toEqual(['no-host']);
  a.send(at(B));
  stop();
  expect(await fates()).toEqual([]);
});

test('a listener does not change a seeded run, even if it writes over the data', async () => {
  const run = async (isObserved) => {
    const { network, machine, stop } = observed({ loss: 0.2, jitter: 9, duplication: 0.2, reordering: 0.2 });
    stop();
    if (isObserved) network.observe(({ data }) => data.fill(0));
    const [a, b] = [await machine(A), await machine(B)];
    const arrivals = [];
    b.socket.onDatagram = (data) => arrivals.push([network.now, ...data]);
    for (let length = 1; length <= 50; length++) a.send(at(B), length);
    await network.run({ seconds: 1 });
    return arrivals;
  };
  const unobserved = await run(false);
  expect(unobserved.length).toBeGreaterThan(30);
  expect(await run(true)).toEqual(unobserved);
});
