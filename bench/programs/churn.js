// Clients of every kind that come, relay and go, until this program is killed.
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { join } from 'icefloe';
import { allocate } from 'icefloe/turn';

const [place, username, credential] = process.argv.slice(2);
const linger = () => sleep(Math.random() * 1000);
const PAYLOAD = new Uint8Array(500).fill(200);

async function relay(url) {
  const pair = await Promise.all([1, 2].map(() => allocate(url, { username, credential })));
  for (const [i, allocation] of pair.entries()) await allocation.bindChannel(pair[1 - i].local);
  for (let i = 0; i < 20; i++) pair[0].send(PAYLOAD, pair[1].local);
  await linger();
  await Promise.all(pair.map((allocation) => allocation.close()));
}

async function meet() {
  const room = await join(`http://${place}`, `room ${Math.floor(Math.random() * 4)}`, {
    iceTransportPolicy: 'relay',
  });
  room.on('peer', (peer) => peer.send(PAYLOAD));
  await linger();
  await room.close();
}

async function breakOff(bytes) {
  const socket = connect(...place.split(':').reverse()).on('error', () => {});
  socket.write(bytes);
  await linger();
  socket.resetAndDestroy();
}

const VISITS = [
  ...[`turn:${place}`, `turn:${place}?transport=tcp`, `ws://${place}/turn`].map((url) => () => relay(url)),
  meet,
  meet,
  () => breakOff('GET /signal HTTP/1.1\r\nHo'),
  () => breakOff(Buffer.from('000300102112a442', 'hex')),
];

for (const visit of [...VISITS, ...VISITS, ...VISITS]) {
  (async () => {
    for (;;) {
      await visit();
      console.log('visit');
    }
  })();
}
