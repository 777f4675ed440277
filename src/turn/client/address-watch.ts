// Notices that a client's address has changed, which shows only as the server's silence.
import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import type { TurnClient } from './turn-client.ts';

/** The server is asked after one such time of silence in which we have sent, or else after three. */
const INTERVAL = 5000;
const QUIET_INTERVALS = 3;

export interface Watched {
  readonly platform: Platform;
  /** Moves the allocation if it has to. */
  verify(): Promise<boolean>;
}

/** An idle client asks with a Binding request, which costs the server little, and with a Refresh only if that shows a change. */
export class AddressWatch {
  /** To be set whenever data is sent. */
  hasSent = false;
  readonly #watched: Watched;
  readonly #timer: Timer;
  #mapped: Endpoint | undefined;
  #received: number | undefined;
  #quietIntervals = 0;

  /** `connection` gives the one that carries the allocation, unless that needs no watching. */
  constructor(watched: Watched, connection: () => TurnClient | undefined, mapped: Endpoint | undefined) {
    this.#watched = watched;
    this.#mapped = mapped;
    this.#timer = new Timer(watched.platform, () => this.#look(connection()));
  }

  start(): void {
    this.#timer.start(INTERVAL);
  }

  stop(): void {
    this.#timer.stop();
  }

  #look(client: TurnClient | undefined): void {
    this.#quietIntervals = client?.received === this.#received ? this.#quietIntervals + 1 : 0;
    if (client && this.hasSent && this.#quietIntervals > 0) void this.#watched.verify();
    else if (client && this.#quietIntervals >= QUIET_INTERVALS) void this.#ask(client);
    [this.#received, this.hasSent] = [client?.received, false];
    this.start();
  }

  async #ask(client: TurnClient): Promise<void> {
    const mapped = await client.findMapped().catch(() => undefined);
    const isSame = mapped && this.#mapped && sameEndpoint(mapped, this.#mapped);
    if (!isSame && this.#timer.running && (await this.#watched.verify())) this.#mapped = mapped;
  }
}
