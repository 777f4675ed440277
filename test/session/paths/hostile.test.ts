import { expect, test, vi } from 'vitest';
import { dial, host } from '../../../src/entries/index.ts';
import {
  decodeSignal,
  encodeSignal,
  MAX_CANDIDATES,
  MAX_SIGNAL_SIZE,
} from '../../../src/session/paths/webrtc/signals.ts';
import { linkOf } from '../../../src/session/peer/linked-peer.ts';
import { Sealer } from '../../../src/session/sealing/sealer.ts';
import { concat } from '../../../src/support/bytes.ts';
import { collect } from '../../support/agents.ts';
import { carry } from '../../support/edge.ts';
import { meetingPlace } from '../../support/invites.ts';
import { PARAMETERS, simulatedWebRtc } from '../../support/simulated-webrtc.ts';
import { directMeeting, meetingWithWebRtc } from './setup.ts';

const offer = (fields) =>
  encodeSignal({
    kind: 'description',
    attempt: 1,
    connection: 1,
    parameters: PARAMETERS,
    candidates: [],
    ...fields,
  });
const at = (address, port = 5000, type = 'host') => `1 ${address} ${port} ${type}`;
const MDNS = '0b1c2d3e-0000-4000-8000-123456789abc.local';

/** The side that answers, and a way to hand it a signal as if its peer had sent that. The peer itself makes no offer. */
async function victim(options) {
  const scene = await meetingWithWebRtc(options);
  const give = (signal, time = 1) => {
    linkOf.get(scene.bob).paths.webRtc.receiveSignal(signal);
    return scene.network.run(time);
  };
  Object.assign(linkOf.get(scene.alice).paths.webRtc, { restart() {}, receiveSignal() {} });
  return { ...scene, give };
}

test.for([
  [at('127.0.0.1'), false],
  [at('127.9.9.9'), false],
  [at('::1'), false],
  [at('::ffff:127.0.0.1'), false],
  [at('::ffff:169.254.169.254'), false],
  [at('0:0:0:0:0:0:0:1'), false],
  [at('0x7f.1'), false],
  [at('2130706433'), false],
  [at('0.0.0.0'), false],
  [at('::'), false],
  [at('169.254.169.254'), false],
  [at('fe80::1'), false],
  [at('fe80::1%eth0'), false],
  [at('224.0.0.251'), false],
  [at('ff02::fb'), false],
  [at('255.255.255.255'), false],
  [at('localhost'), false],
  [at('printer.local'), false],
  [at('tracker.example'), false],
  [at('192.0.2.1', 53), false],
  [at('192.0.2.1', '0053'), false],
  [at('192.0.2.1', 65_536), false],
  [at('192.0.2.1', 5000, 'relay'), false],
  [at('192.0.2.1', 5000, 'host tcptype passive'), false],
  [at('192.0.2.1', 1024, 'srflx'), true],
  [at('192.168.1.7'), true],
  [at('2001:db8::7', 65_535), true],
  [at(MDNS), true],
])('whether the browser is given the candidate %s: %s', async ([candidate, allowed]) => {
  const { give, webRtc } = await victim();
  await give(offer({ candidates: [candidate] }));
  expect(webRtc.made[0].candidates).toHaveLength(Number(allowed));
});

test('an offer gets checks to a bounded number of addresses, however it is repeated', async () => {
  const { give, webRtc } = await victim();
  for (let port = 2000; port < 2100; port += 10)
    await give(offer({ candidates: Array.from({ length: 10 }, (_, more) => at('192.0.2.1', port + more)) }));
  expect(webRtc.made[0].candidates).toHaveLength(MAX_CANDIDATES);
});

test.for([
  ['new connections', (attempt) => attempt],
  ['restarts', () => 1],
])('a flood of %s is held to one in five seconds', async ([, connectionOf]) => {
  const { give, webRtc, network, peers } = await victim();
  for (let attempt = 1; attempt <= 3000; attempt++)
    await give(offer({ attempt, connection: connectionOf(attempt) }), 20);
  const gatherings = webRtc.made.reduce((sum, { restarts }) => sum + restarts + 1, 0);
  expect([gatherings >= 12 && gatherings <= 15, webRtc.open().length]).toEqual([true, 1]);
  expect(await network.until(carry(...peers))).toEqual([0xab]);
});

test.for([
  ['is too long', concat(offer(), new Uint8Array(MAX_SIGNAL_SIZE))],
  ['is of a later version', Uint8Array.of(2, ...offer().subarray(1))],
  ['is cut short', offer().subarray(0, 20)],
  ['asks for video', offer({ parameters: `${PARAMETERS}\r\nm=video 9 UDP/TLS/RTP/SAVPF 96` })],
  ['has more words', offer({ parameters: `${PARAMETERS} a=candidate` })],
])('an offer that %s is dropped', async ([, signal]) => {
  const { give, webRtc, bob } = await victim();
  await give(signal);
  expect([webRtc.made, bob.state]).toEqual([[], 'connected']);
});

test.for([{ iceTransportPolicy: 'relay' }, { rtcPeerConnection: false }])(
  'with %j, an offer that comes anyway is dropped',
  async (options) => {
    const { give, webRtc } = await victim({ each: [undefined, options] });
    await give(offer({ candidates: [at('192.0.2.1')] }));
    expect(webRtc.made).toEqual([]);
  },
);

test('the longest offer that a browser makes is within the bound', () => {
  const candidates = Array(MAX_CANDIDATES).fill(`4294967295 ${MDNS} 65535 srflx`);
  const parameters = `${'u'.repeat(16)} ${'p'.repeat(32)} actpass sha-512 ${Array(64).fill('AB').join(':')}`;
  expect(decodeSignal(offer({ parameters, candidates, attempt: 1e6, connection: 1e6 })).candidates).toEqual(
    candidates,
  );
});

test('what is not sealed does nothing, on a channel or as one', async () => {
  const { network, webRtc, peers, events } = await directMeeting();
  const [connection] = webRtc.made;
  const junk = [
    '1000000000000',
    new Blob(['x']),
    null,
    new ArrayBuffer(0),
    new Uint8Array(200_000).fill(1).buffer,
  ];
  for (const first of [4, 5, 7, 8]) junk.push(Uint8Array.of(first, 1, ...new Uint8Array(60)).buffer);
  for (const data of junk) connection.channel.onmessage({ data });
  let closed = false;
  connection.ondatachannel({ channel: { close: () => (closed = true) } });
  expect([await network.until(carry(...peers)), events, closed]).toEqual([[0xab], [[], []], true]);
});

test('a sealed datagram that is too long is dropped', async () => {
  const { network, alice, bob } = await directMeeting();
  const heard = collect(bob, 'message');
  const { seal } = Sealer.prototype;
  for (const size of [1151, 250_000, 1150]) {
    vi.spyOn(Sealer.prototype, 'seal').mockImplementationOnce(function (lane) {
      return seal.call(this, lane, new Uint8Array(size));
    });
    alice.send(Uint8Array.of(1));
  }
  await network.run(100);
  expect(heard.map(({ length }) => length)).toEqual([1150]);
});

test('an invite cannot pass its server off as one on this machine', async () => {
  const { network, server, access } = await meetingPlace();
  const webRtc = simulatedWebRtc();
  const page = (own = access('page')) => ({ ...own, rtcPeerConnection: webRtc.classFor(own.platform) });
  const urls = ['turn:127.0.0.1:53', 'turn:localhost:53', 'turn:[::1]:53', ...server];
  const hosted = await network.until(host({ server: urls, ...page() }));
  const toHost = await network.until(dial(hosted.invite, page()));
  await network.until(() => toHost.path === 'webrtc');
  expect(webRtc.made[0].configuration.iceServers).toEqual([{ urls: 'stun:198.51.100.1:443' }]);
});

test('the edge sees nothing of an offer', async () => {
  const { edge, bothOn } = await meetingWithWebRtc();
  const seen = [];
  edge.tap(({ path, data }) => {
    const message = path === '/signal' && JSON.parse(data).payload?.message;
    seen.push(Buffer.from(message || data, 'base64').toString('latin1'));
  });
  await bothOn('webrtc');
  expect([seen.length > 8, /sha-256|203\.0\.113\.9/.test(seen.join())]).toEqual([true, false]);
});
