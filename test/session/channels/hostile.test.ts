// A member that has the keys, and sends what no icefloe would.
import { expect, test } from 'vitest';
import { encodeName, encodeRecord, Kind } from '../../../src/session/channels/records.ts';
import { encodeValue, Format } from '../../../src/session/channels/values.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { writeUint32 } from '../../../src/support/bytes.ts';
import { collect, expectNothingLeft } from '../../support/agents.ts';
import { meeting } from '../../support/rooms.ts';
import { MiB } from '../../support/streams.ts';

const CHANNEL = encodeName(Kind.channel, 'x');
const json = (kind, text) =>
  encodeRecord(kind, { format: Format.json, parts: [Buffer.from(text)], size: text.length });
const value = (content) => encodeRecord(Kind.value, encodeValue(content, MiB));

/** Only the header of a record that claims `size` bytes. */
function claiming(kind, size) {
  const header = encodeRecord(kind, encodeValue(new Uint8Array(), 0));
  writeUint32(header, 6, size);
  return header;
}

/** For each attack, the records of each stream that it opens. `null` ends a stream. */
const ATTACKS = {
  'a value before its channel': [[value(1)]],
  'an unknown kind of record': [[CHANNEL, encodeRecord(99)]],
  'a value that is nested too deeply': [[CHANNEL, json(Kind.value, '['.repeat(9999)), value('after')]],
  'a request that is no JSON': [[CHANNEL, json(Kind.request, '{')]],
  'a value of nothing': [[CHANNEL, encodeRecord(Kind.value)]],
  'a value of over 16 MiB': [[CHANNEL, claiming(Kind.value, 16 * MiB + 1)]],
  'nine values of 16 MiB at once': Array(9).fill([CHANNEL, claiming(Kind.value, 16 * MiB)]),
  'a name that is a number': [[json(Kind.channel, '1')]],
  'a name that is too long': [[claiming(Kind.label, 4000)]],
  'metadata that is too long': [[encodeName(Kind.label, 'x'), claiming(Kind.metadata, 4097)]],
  'a stream without a label': [[null]],
  'the end of a channel': [[CHANNEL, null]],
  'too many channels': Array(258).fill([CHANNEL]),
};

test.each(Object.keys(ATTACKS))('%s closes that peer for good, and disturbs no other', async (attack) => {
  const { network, hosts, rooms } = await meeting({ homes: ['page', 'page', 'page'] });
  const [victim, attacker, bystander] = rooms;
  const closes = collect(
    victim.peers.find(({ id }) => id === attacker.id),
    'close',
  );
  const heard = collect(victim.channel('x'), 'message');
  victim.channel('x').handle(() => 'answer');
  const { streams } = linkOf.get(attacker.peers.find(({ id }) => id === victim.id)).channels.transport;
  for (const records of ATTACKS[attack]) {
    const stream = streams.openOneWay();
    for (const record of records) record ? stream.write(record) : stream.finish();
  }
  await network.run({ seconds: 20 });
  void bystander.channel('x').send('still here');
  await network.run(500);
  expect(closes.map(({ code }) => code)).toEqual(['protocol-violation']);
  expect([heard, victim.peers.map(({ id }) => id)]).toEqual([['still here'], [bystander.id]]);
  await expectNothingLeft(network, rooms, hosts);
});

test('a value past our own maxValueSize is a violation, and the sender is told so', async () => {
  const { network, alice, bob } = await meeting({ join: { maxValueSize: 10 } });
  const closes = [alice, bob].map((peer) => collect(peer, 'close'));
  void linkOf.get(alice).channels.send('x', value(new Uint8Array(11)), false);
  await network.run(2000);
  expect(closes.flat()).toMatchObject([
    { code: 'protocol-violation' },
    { message: expect.stringContaining('limit is 10') },
  ]);
});
