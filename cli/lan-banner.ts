// What `icefloe edge --lan` prints for the person who holds the phone.
import { renderUnicodeCompact } from 'uqr';

/** The code's light squares are the ones that are drawn, so it must be light on dark in any colour scheme. */
const whiteOnBlack = (line: string): string => `\x1b[97;40m${line}\x1b[0m`;

export function lanBanner([url, ...others]: readonly string[], { color }: { color: boolean }): string {
  if (!url) return '';
  const code = renderUnicodeCompact(url, { border: 2 }).split('\n');
  return [
    '',
    `On a device in the same network, open ${url} or scan this code:`,
    '',
    ...(color ? code.map(whiteOnBlack) : code),
    '',
    ...(others.length > 0 ? [`If that address does not work, try ${others.join(' or ')}`] : []),
    'Anyone on that network can use this edge. If nothing loads, let Node through the firewall.',
    '',
    '',
  ].join('\n');
}
