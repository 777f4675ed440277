import { type Child, html, svg, update } from '../ui/dom.ts';
import { icon, node, type Tone } from '../ui/parts.ts';
import { HOST_AT, NAT_AT, type Point, pointsOf, SERVER_AT } from './packet-path.ts';
import { ADDRESSES, NETWORKS, type Scenario, SERVER, SIDES } from './scenario.ts';
import type { Step } from './steps.ts';

const WIRES: readonly Point[][] = [
  [HOST_AT.Alice, HOST_AT.Bob],
  [NAT_AT.Alice, SERVER_AT, NAT_AT.Bob],
];

/** The two networks and the server, with the way of this step's packet. */
export function diagramOf({ networks, relay }: Scenario, { packet, tone }: Step): Child[] {
  const path = packet && pointsOf(packet);
  const place = (
    element: HTMLElement,
    [x, y]: Point,
    own: Tone = path?.some(([px, py]) => px === x && py === y) ? tone : 'idle',
  ): HTMLElement => update(element, { '--x': x, '--y': y, 'data-tone': own });
  const end = packet?.fate === 'delivered' ? undefined : path?.at(-1);
  const server = node('server', relay ? 'STUN and TURN' : 'STUN only', SERVER);
  server.classList.add('above');
  return [
    svg(
      'svg',
      { viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': 'true' },
      ...WIRES.map((wire) => svg('polyline', { points: wire.join(' ') })),
      path && svg('polyline', { points: path.join(' '), 'data-tone': tone }),
    ),
    place(server, SERVER_AT),
    ...SIDES.flatMap((side) => {
      const { inside, outside } = ADDRESSES[side];
      const { label } = NETWORKS[networks[side]];
      const isPublic = networks[side] === 'public';
      return [
        place(node('laptop', side, isPublic ? outside : inside), HOST_AT[side]),
        place(isPublic ? node('open', label, '') : node('wall', label, outside), NAT_AT[side]),
      ];
    }),
    end && place(html('span', { class: 'stop' }, icon('cross')), end, 'bad'),
  ];
}
