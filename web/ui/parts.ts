// The icons, badges and tables that the views share.
import { type Child, html, svg } from './dom.ts';

export type Tone = 'idle' | 'active' | 'good' | 'warn' | 'bad';

const ICONS = {
  page: 'M5 4.5h14a2 2 0 0 1 2 2v11a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2v-11a2 2 0 0 1 2-2zM3 9h18M6 6.8h.01M8.5 6.8h.01',
  laptop: 'M5 16V7a1 1 0 0 1 1-1h12a1 1 0 0 1 1 1v9zM2.5 19h19',
  server:
    'M5 4h14a1 1 0 0 1 1 1v5H4V5a1 1 0 0 1 1-1zM4 14h16v5a1 1 0 0 1-1 1H5a1 1 0 0 1-1-1zM7.5 7h.01M7.5 17h.01M12 10v4',
  wall: 'M3 5h18v14H3zM3 9.7h18M3 14.3h18M9 5v4.7M15 5v4.7M12 9.7v4.6M9 14.3V19M15 14.3V19',
  open: 'M4 9h15l-3-3M20 15H5l3 3',
  pointer: 'M4 4l6.5 16 2.5-7 7-2.5z',
  cross: 'M6 6l12 12M18 6L6 18',
} as const;

export type Icon = keyof typeof ICONS;

export function icon(name: Icon): SVGElement {
  return svg(
    'svg',
    { class: 'icon', viewBox: '0 0 24 24', 'aria-hidden': 'true' },
    svg('path', { d: ICONS[name] }),
  );
}

export function badge(tone: Tone, text: string): HTMLElement {
  return html('span', { class: 'badge', 'data-tone': tone }, text);
}

export function empty(text: string): HTMLElement {
  return html('p', { class: 'empty' }, text);
}

/** A narrow screen breaks the line before an address's port, and not inside it. */
function breakBeforePort(text: string): Child[] {
  const [host = '', port = ''] = text.split(/(?=:\d+$)/);
  return [host, html('wbr'), port];
}

/** A machine in a diagram. */
export function node(picture: Icon, name: string, note: string, ...more: Child[]): HTMLElement {
  const disc = html('span', { class: 'disc' }, icon(picture));
  return html(
    'div',
    { class: 'node' },
    disc,
    html('b', {}, name),
    html('small', {}, ...breakBeforePort(note)),
    ...more,
  );
}

export interface RowGroup {
  readonly heading?: string;
  readonly rows: readonly Child[][];
}

export function table(name: string, headings: readonly string[], groups: readonly RowGroup[]): HTMLElement {
  const head = html('tr', {}, ...headings.map((heading) => html('th', { scope: 'col' }, heading)));
  const bodies = groups.map(({ heading, rows }) =>
    html(
      'tbody',
      {},
      heading && html('tr', {}, html('th', { scope: 'rowgroup', colspan: headings.length }, heading)),
      ...rows.map((cells) => html('tr', {}, ...cells.map((cell) => html('td', {}, cell)))),
    ),
  );
  return html(
    'div',
    { class: 'table', role: 'group', tabindex: 0, 'aria-label': name },
    html('table', {}, html('thead', {}, head), ...bodies),
  );
}
