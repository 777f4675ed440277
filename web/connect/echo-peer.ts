import { join, type Room } from 'icefloe';
import { LONGEST_TEXT } from './messages.ts';
import { Conversation } from './peer-session.ts';
import { edgeUrl, type Invitation } from './room-link.ts';

const FRAME = 40;
const ECHO = 'I heard: ';

/** A second member of the room that lives in this tab. It has connections of its own, as any peer would. */
export async function startCompanion(
  { room: name, secret, token }: Invitation,
  hostId: string,
): Promise<Room> {
  const room = await join(edgeUrl(), name, { secret, token });
  room.on('peer', (peer) => {
    // It talks only to its own tab, or two companions would echo each other for ever.
    const isHost = peer.id === hostId;
    const conversation: Conversation = new Conversation(peer, {
      onText: (text) => void (isHost && conversation.say(`${ECHO}${text}`.slice(0, LONGEST_TEXT))),
    });
    if (isHost) void conversation.say('Hello! I run in your tab, but each word goes by way of the edge.');
    const timer = setInterval(() => conversation.send({ type: 'cursor', ...skate() }), FRAME);
    peer.on('close', () => clearInterval(timer));
  });
  return room;
}

/** A figure of eight that drifts. */
function skate(): { x: number; y: number } {
  const turn = matchMedia('(prefers-reduced-motion)').matches ? 0 : performance.now() / 900;
  return { x: 0.45 + 0.3 * Math.sin(turn), y: 0.45 + 0.3 * Math.sin(2 * turn + Math.sin(turn / 5)) };
}
