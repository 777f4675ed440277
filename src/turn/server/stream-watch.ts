import type { Connection } from '../../net/connection.ts';
import type { FramedSocket } from '../../net/framed-socket.ts';
import { Timer } from '../../net/timer.ts';
import type { ServerContext } from './context.ts';

const TICK_INTERVAL = 1000;

/**
 * Closes a connection that stays without an allocation, or in the middle of a frame, for longer than
 * `handshakeTime`. It looks four times in that span, so a connection gets up to a quarter more.
 */
export class StreamWatch {
  /** To be set whenever a whole frame arrives. */
  progressed = false;
  readonly #timer: Timer;
  #idleLooks = 0;
  #stalledLooks = 0;

  constructor(
    { platform, limits, counters }: ServerContext,
    socket: FramedSocket,
    hasAllocation: () => boolean,
  ) {
    const interval = limits.handshakeTime / 4;
    this.#timer = new Timer(platform, () => {
      this.#idleLooks = hasAllocation() ? -1 : this.#idleLooks + 1;
      this.#stalledLooks = socket.midFrame && !this.progressed ? this.#stalledLooks + 1 : 0;
      this.progressed = false;
      if (this.#idleLooks < 4 && this.#stalledLooks < 4) {
        this.#timer.start(interval);
        return;
      }
      counters.hit('handshakeTime');
      void socket.close();
    });
    this.#timer.start(interval);
  }

  stop(): void {
    this.#timer.stop();
  }
}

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
