// What a page asks for with empty WebSocket messages: ticks with the first, and grouped writes with the second.
import type { Connection } from '../../net/connection.ts';
import type { FramedSocket } from '../../net/framed-socket.ts';
import { Timer } from '../../net/timer.ts';
import type { ServerContext } from './context.ts';

const TICK_INTERVAL = 1000;

/**
 * A hidden tab's timers may run once a minute, but its messages arrive on time. So it gets an empty message every
 * second, and runs its timers on those. Gives the timer that sends them.
 */
export function servePageRequests(
  { platform }: ServerContext,
  connection: Connection,
  socket: FramedSocket,
): Timer {
  const timer = new Timer(platform, () => {
    if (connection.queued === 0) connection.write(new Uint8Array());
    timer.start(TICK_INTERVAL);
  });
  const onData = connection.onData;
  connection.onData = (message) => {
    if (message.length > 0) onData(message);
    else if (timer.running) socket.groupWrites();
    else timer.start(TICK_INTERVAL);
  };
  return timer;
}
