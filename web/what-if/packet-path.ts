// The points that a packet passes in the diagram.
import type { Journey } from './journeys.ts';
import type { Place, Side } from './scenario.ts';

/** The way of a packet, for the diagram. It meets its fate between the last two places. */
export type PacketPath = Pick<Journey, 'places' | 'fate'>;

/** In percent of the diagram's width and height. */
export type Point = readonly [x: number, y: number];

export const SERVER_AT: Point = [50, 32];
export const HOST_AT: Readonly<Record<Side, Point>> = { Alice: [10, 68], Bob: [90, 68] };
export const NAT_AT: Readonly<Record<Side, Point>> = { Alice: [31, 68], Bob: [69, 68] };

/** The points that the packet passes, up to where it ends. */
export function pointsOf({ places, fate }: PacketPath): Point[] {
  const points = places.flatMap((place, index) => (index === 0 ? wayOut(place) : wayOut(place).reverse()));
  if (fate === 'delivered') return points;
  // The stretch that crosses the internet on the last hop ends at this point.
  const entrance = points.length - (places.at(-1) === 'server' ? 1 : 2);
  const stopBefore = (index: number, share: number): Point[] => {
    const [last, next] = points.slice(index - 1);
    return last && next ? [...points.slice(0, index), between(last, next, share)] : points;
  };
  if (fate === 'firewall') return stopBefore(1, 0.65);
  if (fate === 'lost' || fate === 'no-host') return stopBefore(entrance, 0.45);
  return stopBefore(entrance, places.includes('server') ? 0.7 : 0.82);
}

function wayOut(place: Place): Point[] {
  return place === 'server' ? [SERVER_AT] : [HOST_AT[place], NAT_AT[place]];
}

function between([x1, y1]: Point, [x2, y2]: Point, share: number): Point {
  return [x1 + (x2 - x1) * share, y1 + (y2 - y1) * share];
}
