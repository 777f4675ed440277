// The points that a packet passes in the diagram.
import type { Delivery } from './delivery.ts';
import { otherThan, type Side } from './scenario.ts';

/** The way of a packet, for the diagram. */
export interface PacketPath {
  readonly from: Side;
  readonly to: 'server' | 'peer' | 'peer by relay';
  readonly delivery: Delivery['kind'];
}

/** In percent of the diagram's width and height. */
export type Point = readonly [x: number, y: number];

export const SERVER_AT: Point = [50, 32];
export const HOST_AT: Readonly<Record<Side, Point>> = { Alice: [10, 68], Bob: [90, 68] };
export const NAT_AT: Readonly<Record<Side, Point>> = { Alice: [31, 68], Bob: [69, 68] };

/** The points that the packet passes, up to where it ends. */
export function pointsOf({ from, to, delivery }: PacketPath): Point[] {
  const other = otherThan(from);
  const [start, exit, entrance, goal] = [HOST_AT[from], NAT_AT[from], NAT_AT[other], HOST_AT[other]];
  if (to === 'server') return [start, exit, SERVER_AT];
  const turn = to === 'peer' ? exit : SERVER_AT;
  switch (delivery) {
    case 'arrived':
      return [start, exit, turn, entrance, goal];
    case 'firewall':
      return [start, between(start, exit, 0.65)];
    case 'no-permission':
      return [start, exit, between(exit, SERVER_AT, 0.7)];
    case 'lost':
      return [start, exit, between(exit, to === 'peer' ? entrance : SERVER_AT, 0.5)];
    case 'unroutable':
      return [start, exit, turn, between(turn, entrance, 0.4)];
    case 'filtered':
      return [start, exit, turn, between(turn, entrance, to === 'peer' ? 0.82 : 0.7)];
  }
}

function between([x1, y1]: Point, [x2, y2]: Point, share: number): Point {
  return [x1 + (x2 - x1) * share, y1 + (y2 - y1) * share];
}
