// Shows the room's link, with its QR code and its Copy button.
import { encode } from 'uqr';
import { byId, fill, svg } from '../ui/dom.ts';
import { empty } from '../ui/parts.ts';
import { edgeUrl, findReach, fragmentOf, type Reach, type RoomLink } from './room-link.ts';

/** A denser code than this makes cannot be scanned at the size that it is drawn. */
const MAX_QR_LENGTH = 600;
const COPIED_FOR = 1500;

const link = byId('link', HTMLInputElement);
const copy = byId('copy');

let reach: Reach | undefined;
let shown: RoomLink | undefined;

/** The edge's address is asked for each time. It may have changed, as when the edge is started again with `--lan`. */
export function showRoomLink(roomLink: RoomLink): void {
  if (roomLink.room !== shown?.room) byId('room', HTMLInputElement).value = roomLink.room;
  shown = roomLink;
  link.value = (reach?.url ?? edgeUrl()) + fragmentOf(roomLink);
  void findReach().then((found) => {
    reach = found;
    if (shown) drawInvitation(shown, found);
  });
}

function drawInvitation(roomLink: RoomLink, { url: edge, lacksAddress = false }: Reach): void {
  link.value = (edge ?? edgeUrl()) + fragmentOf(roomLink);
  const code =
    link.value.length > MAX_QR_LENGTH ? empty('This link is too long for a QR code.') : qrCode(link.value);
  fill(byId('qr'), Boolean(edge) && code).hidden = !edge;
  byId('lan-advice').hidden = Boolean(edge) || lacksAddress;
  byId('network-advice').hidden = Boolean(edge) || !lacksAddress;
  const how = edge ? 'Scan the code or send the link.' : 'Open the link in another tab.';
  byId('invite-hint').textContent = roomLink.secret
    ? `${how} It holds the secret of this private room.`
    : `${how} Typing the room’s name works too.`;
}

export function setUpCopying(): void {
  link.addEventListener('focus', () => link.select());
  copy.addEventListener('click', async () => {
    try {
      await navigator.clipboard.writeText(link.value);
    } catch {
      // A page on plain HTTP has no clipboard API.
      link.select();
      if (!document.execCommand('copy')) return;
      copy.focus();
    }
    copy.textContent = 'Copied';
    setTimeout(() => fill(copy, 'Copy'), COPIED_FOR);
  });
}

function qrCode(text: string): SVGElement {
  const { size, data } = encode(text, { border: 3 });
  const d = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : ''))).join('');
  return svg(
    'svg',
    { viewBox: `0 0 ${size} ${size}`, role: 'img', 'aria-label': 'QR code of the link' },
    svg('path', { d }),
  );
}
