// Sends a page an empty message every second, to drive a hidden tab's timers.
import type { Connection } from '../../net/connection.ts';
import { Timer } from '../../net/timer.ts';
import type { ServerContext } from './context.ts';

const TICK_INTERVAL = 1000;

/**
 * A hidden tab's timers may run once a minute, but its messages arrive on time. A page that sends an
 * empty WebSocket message therefore gets one back every second, and runs its timers on those.
 */
export function serveTicks({ platform }: ServerContext, connection: Connection): Timer {
  const timer = new Timer(platform, () => {
    if (connection.queued === 0) connection.write(new Uint8Array());
    timer.start(TICK_INTERVAL);
  });
  const onData = connection.onData;
  connection.onData = (message) => {
    if (message.length > 0) onData(message);
    else if (!timer.running) timer.start(TICK_INTERVAL);
  };
  return timer;
}
