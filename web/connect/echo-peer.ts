// The second peer that the page can start in its own tab.
import { join, type Room, systemPlatform } from 'icefloe';
import { media } from 'icefloe/media';
import { formatSize } from '../ui/format.ts';
import { CHAT } from './messages.ts';
import { PeerSession } from './peer-session.ts';
import { edgeUrl, type RoomLink } from './room-link.ts';

const FRAME = 40;
const ECHO = 'I heard: ';

/** A second member of the room that lives in this tab. It has connections of its own, as any peer would. */
export async function startEchoPeer(
  { room: name, secret, token }: RoomLink,
  ownerId: string,
  allowsDirectPaths: boolean,
): Promise<Room> {
  // It has the visitor's address, and must keep that as the visitor does.
  const paths = { rtcPeerConnection: allowsDirectPaths, udpToEdge: true };
  const room = await join(edgeUrl(), name, { secret, token, ...paths, metadata: { name: 'Echo' } });
  if (systemPlatform.rtcPeerConnection?.()) echoCamera(room, ownerId);
  room.on('peer', (peer) => {
    // It talks only to its own tab, or two of them would echo each other for ever.
    const isOwner = peer.id === ownerId;
    const say = (text: string): void => void (isOwner && peer.channel(CHAT).send(text));
    const peerSession = new PeerSession(peer, {
      onText: (text) => say(`${ECHO}${text}`),
      onFile(transfer) {
        transfer.onChange = () =>
          transfer.state.kind === 'done' && say(`I got ${transfer.name}, ${formatSize(transfer.size)}.`);
        if (isOwner) transfer.accept?.();
        else transfer.cancel();
      },
    });
    say('Hello! I run in your tab, but I connect to you as any peer would. Send me a file, too.');
    const timer = setInterval(() => peerSession.send({ type: 'cursor', ...cursorPosition() }), FRAME);
    peer.on('close', () => clearInterval(timer));
  });
  return room;
}

function echoCamera(room: Room, ownerId: string): void {
  const call = media(room);
  call.on('stream', ({ label, stream, peer, signal }) => {
    if (peer.id !== ownerId) return;
    const echo = call.publish(label, stream, { to: peer });
    signal.addEventListener('abort', () => echo.stop());
  });
}

/** A figure of eight that drifts. */
function cursorPosition(): { x: number; y: number } {
  const angle = matchMedia('(prefers-reduced-motion)').matches ? 0 : performance.now() / 900;
  return { x: 0.45 + 0.3 * Math.sin(angle), y: 0.45 + 0.3 * Math.sin(2 * angle + Math.sin(angle / 5)) };
}
