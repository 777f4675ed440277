// After `close()`, waits for what was sent to arrive, for as long as that makes progress.
import { Timer } from '../../net/timer.ts';
import { LINGER_TIME, SERVER_LINGER_TIME } from '../channels/limits.ts';
import type { PeerLink } from './peer-link.ts';

const LOOK_INTERVAL = 500;

export class Linger {
  /** All has arrived, or nothing more does. */
  isOver: boolean;
  /** The application's reason. */
  readonly text: Uint8Array | undefined;
  readonly #link: PeerLink;
  readonly #endsAt: number;
  readonly #timer: Timer;
  #progress = -1;
  #idleTime = 0;

  /** A `WritableStream` tells only some steps later that it has been closed, so each verdict waits for a timer. */
  constructor(link: PeerLink, text: Uint8Array | undefined) {
    const { platform, hub } = link.context;
    this.text = text;
    this.#endsAt = hub.isServer ? platform.now() + SERVER_LINGER_TIME : Number.POSITIVE_INFINITY;
    this.#link = link;
    this.#timer = new Timer(platform, () => this.#look());
    this.isOver = !link.channels.isDelivering && !link.channels.streams.hasOpenWriter;
    this.#timer.start(0);
  }

  update(): void {
    if (!this.#link.channels.isDelivering) this.#timer.start(0);
  }

  stop(): void {
    this.#timer.stop();
  }

  #look(): void {
    const { channels, paths, context } = this.#link;
    const { streams, isHeldUp } = channels.transport;
    const hasMoved = streams.progress > this.#progress || (isHeldUp && paths.current.working);
    this.#idleTime = hasMoved ? 0 : this.#idleTime + LOOK_INTERVAL;
    this.#progress = streams.progress;
    this.isOver =
      !channels.isDelivering || this.#idleTime >= LINGER_TIME || context.platform.now() >= this.#endsAt;
    if (this.isOver) this.#link.markDirty();
    else this.#timer.start(LOOK_INTERVAL);
  }
}
