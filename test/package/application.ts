// Compiled against the installed package, by today's TypeScript and by one in which `Uint8Array` takes no argument.
import { Bridge, dial, host, IceAgent, join } from 'icefloe';
import { allocate } from 'icefloe/turn';

const codes: (string | undefined)[] = [];
const blobs: Blob[] = [];

const room = await join('http://localhost:3478', 'lobby');
room.on('error', (error) => codes.push(error.code));
room.on('trace', ({ bytes }) => blobs.push(new Blob([bytes])));

const hosted = await host({ server: 'http://localhost:3478' });
hosted.on('error', (error) => codes.push(error.code));

const peer = await dial(hosted.invite);
peer.on('close', (reason) => codes.push(reason?.code));
peer.on('message', (bytes) => blobs.push(new Blob([bytes, peer.handshakeHash])));
new Bridge(peer).on('message', (bytes) => blobs.push(new Blob([bytes])));

const chat = room.channel<{ text: string }>('chat');
chat.on('message', ({ text }, { identity }) => codes.push(text, identity));
// @ts-expect-error
chat.send({ text: 1 });
const scores = peer.channel<string, number>('scores');
scores.handle(async (name) => name.length);
codes.push((await scores.request('Ada')).toFixed());
peer.on('stream', async ({ readable }) => {
  const { value } = await readable.getReader().read();
  if (value) blobs.push(new Blob([value]));
});
await new Blob([]).stream().pipeTo(peer.openStream('shell').writable);
await peer.sendStream('file', new Blob([]).stream());
new RTCPeerConnection({ iceServers: room.iceServers }).close();

const agent = new IceAgent({ role: 'controlling' });
agent.on('candidateerror', ({ error }) => codes.push(error.code));
agent.on('pairstate', ({ error }) => codes.push(error?.code));
agent.on('message', (bytes) => blobs.push(new Blob([bytes])));

const allocation = await allocate('turn:localhost', {});
allocation.onClose = (reason) => codes.push(reason?.code);
allocation.onUnreachable = (_peer, reason) => codes.push(reason.code);
