// Keeps clients from using up the process's file descriptors.
import { readdirSync, readFileSync } from 'node:fs';
import type { Platform } from '../../src/net/platform.ts';
import { isOutOfDescriptors } from '../../src/net/ports.ts';
import { cannotOpen } from '../../src/platform/node/errors.ts';
import type { Warn } from '../monitoring/throttle.ts';

/** Kept back for the listeners, the operator's requests, Redis, name look-ups and reading the certificate. */
export const RESERVE = 64;

export const RAISE_THE_LIMIT =
  'Raise the limit with "ulimit -n", LimitNOFILE in a systemd unit, or --ulimit nofile in Docker.';

/** Each relay port and each connection takes a descriptor. */
export class Descriptors {
  /** How often a client was turned away for want of one. */
  refusals = 0;
  /** How many clients may have. Infinite where the system does not tell its limit. */
  readonly budget: number;
  readonly #used: () => number;
  readonly #warn: Warn;

  constructor(used: () => number, warn: Warn) {
    this.#used = used;
    this.#warn = warn;
    const available = availableDescriptors();
    this.budget = Math.max(available - RESERVE, Math.floor(available / 2));
  }

  get free(): number {
    return this.budget - this.#used();
  }

  refused(): void {
    this.refusals++;
    this.#warn(
      `The edge has run out of file descriptors (EMFILE), and is refusing new clients. ${RAISE_THE_LIMIT}`,
    );
  }

  /** A `bind` for relay ports, which the TURN server has counted as used when it calls. */
  guard(bind: NonNullable<Platform['bind']>): NonNullable<Platform['bind']> {
    return async (local, options) => {
      try {
        if (this.free < 0) throw cannotOpen('UDP', local, Object.assign(new Error(), { code: 'EMFILE' }));
        return await bind(local, options);
      } catch (error) {
        if (isOutOfDescriptors(error)) this.refused();
        throw error;
      }
    };
  }
}

function availableDescriptors(): number {
  try {
    const limit = /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1];
    return Number(limit ?? Number.POSITIVE_INFINITY) - readdirSync('/proc/self/fd').length;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}
