// The edge's end of a page's data channel, with a client that sends what it is told.
import { expect, test } from 'vitest';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import {
  finishedRecord,
  RECORD_OVERHEAD,
  RecordType,
  record,
  SIMULATED_FINGERPRINT,
} from '../../../src/platform/simulated/dtls.ts';
import * as A from '../../../src/stun/attributes.ts';
import { encodeMessage } from '../../../src/stun/encode.ts';
import { Method } from '../../../src/stun/header.ts';
import { readUint32, utf8 } from '../../../src/support/bytes.ts';
import { PageUdp } from '../../../src/turn/extensions.ts';
import {
  Chunk,
  DataFlags,
  readChunks,
  SctpWriter,
  WHOLE_MESSAGE,
} from '../../../src/turn/server/page-udp/sctp-packet.ts';
import { simulatedEdge } from '../../support/simulated-edge.ts';
import { population, SERVER } from '../../support/turn.ts';

const PING = Uint8Array.of(0x80, 0, 1, 2, 3, 4);

async function scene(limits) {
  const network = new SimulatedNetwork();
  const { turn } = await simulatedEdge(network, {
    ...SERVER,
    pageUdp: true,
    turn: { users: { ada: 'lovelace' }, limits },
  });
  const { raw, peer } = population(network);

  /** A socket that plays the browser. Each step gives what has come back. */
  async function browser([, fragment, password]) {
    const { socket, inbox, host } = await peer();
    const send = async (data, time = 50) => {
      socket.send(data, SERVER);
      await network.run(time);
      return inbox.splice(0).map((each) => each.data);
    };
    const check = (key = password) =>
      send(
        encodeMessage({
          method: Method.Binding,
          class: 'request',
          transactionId: host.randomBytes(12),
          attributes: [A.Username.of(`${fragment}:page`)],
          key: utf8(key),
        }),
      );
    const own = { inbox, send, check, tag: 0 };
    own.hello = async () =>
      send(record(RecordType.hello, (await send(record(RecordType.hello)))[0]?.subarray(RECORD_OVERHEAD)));
    own.chunk = async (type, flags, words, rest, time) =>
      chunksIn(
        await send(
          record(RecordType.data, new SctpWriter().chunk(type, flags, words, rest).finish(own.tag)),
          time,
        ),
      );
    own.open = async () => {
      await check();
      await own.hello();
      await send(finishedRecord());
      const [{ value }] = await own.chunk(Chunk.init, 0, [1, 65_536, 0x1_0001, 100]);
      Object.assign(own, { tag: readUint32(value, 0), firstTsn: readUint32(value, 12) });
      await own.chunk(Chunk.cookieEcho, 0, []);
      return own;
    };
    return own;
  }

  async function offer(fingerprint = SIMULATED_FINGERPRINT) {
    const page = await raw({ transport: 'websocket' });
    await page.allocate(A.MobilityTicket.of(new Uint8Array()));
    const again = async () => (await page.refresh(PageUdp.of(['offer', fingerprint]))).get(PageUdp);
    return Object.assign(await again(), { again });
  }
  return { network, turn, offer, browser };
}

function chunksIn(datagrams) {
  const chunks = [];
  for (const datagram of datagrams)
    readChunks(datagram.subarray(RECORD_OVERHEAD), (type, _, value) => chunks.push({ type, value }));
  return chunks;
}
const typesOf = (chunks) => chunks.map(({ type }) => type);

test('an address that has not passed a check gets no answer and no state', async () => {
  const { turn, offer, browser } = await scene();
  const stranger = await browser(await offer());
  const answers = [await stranger.check('a wrong password'), await stranger.send(record(RecordType.hello))];
  expect([answers, turn.census.pageUdp.handshaking, turn.counters.dropped.unchecked]).toEqual([
    [[], []],
    0,
    2,
  ]);
});

test('a cookie is good only from the address that it went to', async () => {
  const { offer, browser } = await scene();
  const answer = await offer();
  const [own, victim] = [await browser(answer), await browser(answer)];
  for (const each of [own, victim]) await each.check();
  const [cookie] = await own.send(record(RecordType.hello));
  const [reply] = await victim.send(record(RecordType.hello, cookie.subarray(RECORD_OVERHEAD)));
  expect(reply[0]).toBe(RecordType.cookie);
});

test('a certificate with another fingerprint opens nothing', async () => {
  const { turn, offer, browser } = await scene();
  const page = await browser(await offer(SIMULATED_FINGERPRINT.replace('00', 'FF')));
  await page.check();
  await page.hello();
  await page.send(finishedRecord());
  expect([turn.census.pageUdp, turn.counters.pageUdp.failed]).toEqual([
    { offered: 0, handshaking: 0, open: 0 },
    1,
  ]);
});

test('data follows to another address only once that has answered a heartbeat', async () => {
  const { offer, browser } = await scene();
  const answer = await offer();
  const old = await (await browser(answer)).open();
  const next = Object.assign(await browser(answer), { tag: old.tag });
  await next.check();
  const challenge = await next.chunk(Chunk.data, WHOLE_MESSAGE, [100, 0, 53], PING);
  expect([typesOf(challenge), typesOf(chunksIn(old.inbox.map(({ data }) => data)))]).toEqual([
    [Chunk.heartbeat],
    [Chunk.sack, Chunk.data],
  ]);
  await next.chunk(Chunk.heartbeatAck, 0, [], challenge[0].value);
  expect(typesOf(await next.chunk(Chunk.data, WHOLE_MESSAGE, [101, 0, 53], PING))).toEqual([
    Chunk.sack,
    Chunk.data,
  ]);
});

test("one page's checks cannot take the address of another", async () => {
  const { offer, browser, turn } = await scene();
  const honest = await (await browser(await offer())).open();
  const [, fragment, password] = await offer();
  const forged = {
    method: Method.Binding,
    class: 'request',
    transactionId: new Uint8Array(12),
    attributes: [A.Username.of(`${fragment}:x`)],
  };
  expect(await honest.send(encodeMessage({ ...forged, key: utf8(password) }))).toEqual([]);
  expect([
    typesOf(await honest.chunk(Chunk.data, WHOLE_MESSAGE, [100, 0, 53], PING)),
    turn.census.pageUdp.open,
  ]).toEqual([[Chunk.sack, Chunk.data], 1]);
});

test('it reports no gap, joins fragments, and skips the gaps that the browser reports', async () => {
  const { offer, browser } = await scene();
  const page = await (await browser(await offer())).open();
  await page.chunk(Chunk.data, DataFlags.first, [105, 0, 53], PING.subarray(0, 3));
  const [sack, pong] = await page.chunk(Chunk.data, DataFlags.last, [106, 0, 53], PING.subarray(3));
  expect([readUint32(sack.value, 0), readUint32(sack.value, 8), [...pong.value.subarray(12)]]).toEqual([
    106,
    0,
    [0x81, 0, 1, 2, 3, 4],
  ]);
  await page.chunk(Chunk.data, WHOLE_MESSAGE, [107, 0, 53], PING);
  const [forward] = await page.chunk(Chunk.sack, 0, [page.firstTsn - 1, 65_536, 1 << 16, 0x2_0002]);
  expect([forward.type, readUint32(forward.value, 0)]).toEqual([Chunk.forwardTsn, page.firstTsn + 1]);
  await page.chunk(Chunk.forwardTsn, 0, [110]);
  expect((await page.chunk(Chunk.data, WHOLE_MESSAGE, [111, 0, 53], PING)).at(-1).value[13]).toBe(1);
});

test.for([
  ['heartbeats', (writer) => writer.chunk(Chunk.heartbeat, 0, []), Chunk.heartbeatAck],
  ['cookies', (writer) => writer.chunk(Chunk.cookieEcho, 0, []), Chunk.cookieAck],
  ['pings', (writer, tsn) => writer.chunk(Chunk.data, WHOLE_MESSAGE, [tsn, 0, 53], PING), Chunk.data],
])('a packet full of %s gets only a few answers', async ([, add, answer]) => {
  const { offer, browser } = await scene();
  const page = await (await browser(await offer())).open();
  const writer = new SctpWriter();
  for (let tsn = 100; tsn < 145; tsn++) add(writer, tsn);
  const answers = chunksIn(await page.send(record(RecordType.data, writer.finish(page.tag))));
  expect(answers.filter(({ type }) => type === answer)).toHaveLength(20);
});

test('it stops within 3 s when the SACKs do', async () => {
  const { turn, offer, browser } = await scene();
  const page = await (await browser(await offer())).open();
  await page.chunk(Chunk.data, WHOLE_MESSAGE, [100, 0, 53], PING, 3100);
  expect([turn.census.pageUdp.open, turn.counters.pageUdp.silent]).toEqual([0, 1]);
});

test('handshakes and offers are limited, and what is not used goes after 15 s', async () => {
  const { network, turn, offer, browser } = await scene({ pageUdpHandshakes: 1 });
  const answers = [await offer(), await offer()];
  const replies = [];
  for (const answer of answers) {
    const page = await browser(answer);
    await page.check();
    replies.push((await page.send(record(RecordType.hello))).length);
  }
  expect([replies, turn.counters.limited.pageUdpHandshakes]).toEqual([[1, 0], 1]);
  await network.run(2000);
  const late = await browser(await offer());
  await late.check();
  expect([(await late.send(record(RecordType.hello))).length, turn.census.pageUdp.handshaking]).toEqual([
    1, 1,
  ]);
  const kinds = [];
  for (let i = 0; i < 5; i++) kinds.push((await answers[1].again())[0]);
  expect(kinds).toEqual(['answer', 'answer', 'answer', 'answer', 'unavailable']);
  await network.run(15_000);
  expect(turn.census.pageUdp).toEqual({ offered: 0, handshaking: 0, open: 0 });
});

test('the checksum is the CRC-32c of RFC 9260', () => {
  const bitwise = (bytes) => {
    let crc = -1;
    for (const byte of bytes)
      for (let bit = 0; bit < 8; bit++)
        crc = (crc ^ (byte >> bit)) & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
    return ~crc >>> 0;
  };
  const packet = Buffer.from(new SctpWriter().chunk(Chunk.data, 7, [1, 0, 53], utf8('12345')).finish(9));
  const written = packet.readUInt32LE(8);
  expect([bitwise(utf8('123456789')), bitwise(packet.fill(0, 8, 12))]).toEqual([0xe3069283, written]);
});
