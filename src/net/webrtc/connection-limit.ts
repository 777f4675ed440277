// Keeps all the rooms, hosts and guests of a page well within the browser's cap on connections.
import { ignore } from '../socket.ts';
import type { RtcConnection, RtcPeerConnectionClass } from './rtc.ts';

export const MAX_OPEN = 64;
/** Chromium allows a page 500, and counts a closed one until it is collected. The rest are the application's. */
export const MAX_UNCOLLECTED = 256;

interface Count {
  open: number;
  uncollected: number;
}

/** A page has one class, so what is counted by class is counted for the page. */
const counts = new WeakMap<RtcPeerConnectionClass, Count>();
let registry: FinalizationRegistry<Count> | undefined;

export interface CountedConnection {
  readonly connection: RtcConnection;
  readonly count: Count;
}

/** To be called once. Never throws. */
export function closeConnection({ connection, count }: CountedConnection): void {
  count.open--;
  // werift's gives a promise.
  (async () => connection.close())().catch(ignore);
}

/** Undefined at the limit. Throws what the class throws. */
export function openConnection(
  Connection: RtcPeerConnectionClass,
  stunUrls: readonly string[],
): CountedConnection | undefined {
  const count = counts.get(Connection) ?? { open: 0, uncollected: 0 };
  counts.set(Connection, count);
  if (count.open >= MAX_OPEN || count.uncollected >= MAX_UNCOLLECTED) return undefined;
  registry ??= new FinalizationRegistry((collected) => collected.uncollected--);
  const connection = new Connection({ iceServers: stunUrls.map((urls) => ({ urls })) }) as RtcConnection;
  registry.register(connection, count);
  count.open++;
  count.uncollected++;
  return { connection, count };
}
