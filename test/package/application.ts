// Compiled against the installed package, by today's TypeScript and by one in which `Uint8Array` takes no argument.
import type {
  ChannelEvents,
  ChannelOptions,
  CloseOptions,
  IcefloeErrorCode,
  PeerEvents,
  RoomEvents,
  RoomRole,
} from 'icefloe';
import { Bridge, dial, host, IceAgent, IcefloeError, join } from 'icefloe';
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

type Player = { name: string };
const role: RoomRole = 'server';
const latest: ChannelOptions = { delivery: 'latest' };
const farewell: CloseOptions = { reason: 'Too many fouls' };
const hall = await join<Player>('http://localhost:3478', 'hall', { role, metadata: { name: 'Ada' } });
hall
  .channel<{ text: string }>('chat')
  .on('message', ({ text }, { metadata }) => codes.push(metadata.name, text));
hall.eachPeer((player, signal) => signal.aborted || codes.push(player.metadata.name, player.role));
// @ts-expect-error
codes.push(hall.server?.metadata.age);
const onPeer = (...[player]: RoomEvents<Player>['peer']): unknown => player.close(farewell);
const onMove = (...[x, player]: ChannelEvents<number, Player>['message']): unknown =>
  hall.channel('x').send(x, { to: player });
const onClose = (...[reason]: PeerEvents['close']): unknown => codes.push(reason?.reason);
hall.on('peer', onPeer);
hall.channel<number>('move', latest).on('message', onMove);
peer.on('close', onClose);
(await host<Player>({ server: 'turn:localhost' })).eachPeer(({ metadata }) => codes.push(metadata.name));
codes.push((await dial<Player>('')).metadata.name, (await peer.closed)?.code);
// @ts-expect-error
codes.push('evited' satisfies IcefloeErrorCode);
codes.push('evicted' satisfies IcefloeErrorCode, new IcefloeError('my-own-code', '').code);

const agent = new IceAgent({ role: 'controlling' });
agent.on('candidateerror', ({ error }) => codes.push(error.code));
agent.on('pairstate', ({ error }) => codes.push(error?.code));
agent.on('message', (bytes) => blobs.push(new Blob([bytes])));

const allocation = await allocate('turn:localhost', {});
allocation.onClose = (reason) => codes.push(reason?.code);
allocation.onUnreachable = (_peer, reason) => codes.push(reason.code);
