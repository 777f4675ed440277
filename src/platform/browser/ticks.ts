// Runs a hidden tab's overdue timers whenever a WebSocket message arrives.
import type { Platform } from '../../net/platform.ts';
import { wrapConnection } from '../../net/wrap-connection.ts';
import { WEBSOCKET_PROTOCOL } from '../../turn/protocol.ts';

/** Browsers hold timers back by a second or more. One that is less late than this is left to the browser. */
const TOLERANCE = 50;

/**
 * Keeps a hidden tab's timers on time. Browsers may run those once a minute, but deliver WebSocket
 * messages at once, so every message runs the overdue timers, and the edge is asked for one a second.
 */
export function withTicks(platform: Platform): Platform {
  const timers = new Map<() => void, number>();
  let earliest = Number.POSITIVE_INFINITY;

  function runOverdue(): void {
    const cutoff = platform.now() - TOLERANCE;
    if (cutoff < earliest) return;
    for (const [fire, due] of [...timers].sort((a, b) => a[1] - b[1])) if (due <= cutoff) fire();
    earliest = Math.min(...timers.values());
  }

  return {
    ...platform,
    runOverdueTimers: runOverdue,
    setTimer(delay, callback) {
      const cancel = (): boolean => {
        cancelUnderlying();
        return timers.delete(fire);
      };
      const fire = (): void => {
        if (cancel()) callback();
      };
      const cancelUnderlying = platform.setTimer(delay, fire);
      const due = platform.now() + delay;
      timers.set(fire, due);
      earliest = Math.min(earliest, due);
      return () => void cancel();
    },
    async connect(target, signal) {
      const connection = wrapConnection(await platform.connect(target, signal), {
        incoming(data, deliver) {
          deliver(data);
          runOverdue();
        },
      });
      // The first asks for ticks, and the second lets the edge put several TURN messages into one of the WebSocket's.
      if (target.transport === 'websocket' && target.protocol === WEBSOCKET_PROTOCOL)
        for (let i = 0; i < 2; i++) connection.write(new Uint8Array());
      return connection;
    },
  };
}
