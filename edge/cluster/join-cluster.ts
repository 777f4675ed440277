// Connects an edge to Redis at its start, and logs when that comes and goes.
import type { Platform } from '../../src/net/platform.ts';
import { describeCause } from '../../src/platform/node/errors.ts';
import type { EdgeLogger } from '../monitoring/logger.ts';
import { Cluster } from './cluster.ts';
import type { RelayRange } from './messages.ts';
import { redisBus } from './redis.ts';

const FIRST_TRY = 3000;

export interface ClusterOptions {
  readonly url: string;
  readonly realm: string;
  readonly relays: RelayRange[];
  readonly onSiblings: (relays: RelayRange[]) => void;
}

/** Waits for the first attempt only: an edge without its Redis still relays, and keeps trying. */
export async function joinCluster(
  platform: Platform,
  log: EdgeLogger,
  options: ClusterOptions,
): Promise<Cluster> {
  const redis = new URL(options.url).host;
  let settle = (): void => {};
  let reported = false;
  const lost = (cause: string): void => {
    if (!reported) log.warn({ redis }, `Cannot use Redis: ${cause}. Calls go on, and joins are refused`);
    reported = true;
    settle();
  };
  const bus = await redisBus(options.url, (error) => lost(describeCause(error)));
  const cluster = new Cluster(platform, bus, options);
  cluster.on('siblings', options.onSiblings);
  cluster.on('available', (available) => {
    if (!available) return lost('the connection was lost');
    log.info({ redis }, 'Sharing rooms through Redis');
    reported = false;
    settle();
  });
  await new Promise<void>((resolve) => {
    const cancel = platform.setTimer(FIRST_TRY, () => lost('it does not answer'));
    settle = () => {
      cancel();
      resolve();
    };
  });
  return cluster;
}
