// Shows the room's link, with its QR code and its Copy button.
import { encode } from 'uqr';
import { byId, fill, svg } from '../ui/dom.ts';
import { empty } from '../ui/parts.ts';
import { edgeUrl, fragmentOf, type RoomLink } from './room-link.ts';

/** A denser code than this makes cannot be scanned at the size that it is drawn. */
const MAX_QR_LENGTH = 600;
const COPIED_FOR = 1500;

const link = byId('link', HTMLInputElement);
const copy = byId('copy');

export function showRoomLink(roomLink: RoomLink): void {
  link.value = edgeUrl() + fragmentOf(roomLink);
  byId('room', HTMLInputElement).value = roomLink.room;
  fill(
    byId('qr'),
    link.value.length > MAX_QR_LENGTH ? empty('This link is too long for a QR code.') : qrCode(link.value),
  );
  byId('invite-hint').textContent = /^(localhost|127\.|\[::1\])/.test(location.hostname)
    ? 'Open the link in another window. Other devices need an edge that is not on localhost.'
    : 'Scan the code or send the link. Its secret never reaches the edge.';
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
