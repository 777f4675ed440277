import type { FramedSocket } from '../../net/framed-socket.ts';
import { Timer } from '../../net/timer.ts';
import type { ServerContext } from './context.ts';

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
