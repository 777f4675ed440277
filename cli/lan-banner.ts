// What `icefloe edge --lan` prints for the person who holds the phone.
import { renderUnicodeCompact } from 'uqr';
import { servesPage } from '../edge/settings/configuration.ts';
import type { Settings } from '../edge/settings/table.ts';

/** The code's light squares are the ones that are drawn, so it must be light on dark in any colour scheme. */
const whiteOnBlack = (line: string): string => `\x1b[97;40m${line}\x1b[0m`;

export function lanBanner([url, ...others]: readonly string[], settings: Settings, color: boolean): string {
  if (!url) return '';
  const code = renderUnicodeCompact(url, { border: 2 }).split('\n');
  const invitation = servesPage(settings)
    ? [
        `On a device in the same network, open ${url} or scan this code:`,
        '',
        ...(color ? code.map(whiteOnBlack) : code),
        '',
      ]
    : [`Devices in the same network can reach this edge at ${url}`];
  return [
    '',
    ...invitation,
    ...(others.length > 0 ? [`If that address does not work, try ${others.join(' or ')}`] : []),
    settings.secret.length > 0
      ? 'Clients need a token, because the edge has a secret.'
      : 'Anyone on that network can use this edge.',
    'If a device cannot connect, allow Node through the firewall.',
    '',
    '',
  ].join('\n');
}
