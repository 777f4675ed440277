import type { Redis, RedisOptions } from 'ioredis';
import { CLOSE_GRACE } from '../../src/net/connection.ts';
import { ignore } from '../../src/net/socket.ts';
import type { Bus } from './bus.ts';

const RETRY = 250;
const ROLE_CHECK_INTERVAL = 5000;
/** For two minutes, in which a name will have moved to the new primary. */
const MAX_RECONNECTS_AFTER_FAILOVER = 24;

/** The client library is loaded only by an edge that needs it. `onError` hears of each failed attempt and refused command. */
export async function redisBus(options: RedisOptions, onError: (error: Error) => void): Promise<Bus> {
  const { Redis } = await import('ioredis');
  const connect = (): Redis =>
    new Redis({
      ...options,
      // Nothing is kept for later: when Redis is back, the cluster says all that matters anew.
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResubscribe: false,
      autoResendUnfulfilledCommands: false,
      // The check sends INFO, which a user that may only publish and subscribe is refused.
      enableReadyCheck: false,
      retryStrategy: () => RETRY,
      disconnectTimeout: CLOSE_GRACE,
    })
      .on('error', onError)
      .on('ready', () => bus.onConnect());
  const publisher = connect();
  const subscriber = connect().on('message', (channel, text) => bus.onMessage(channel, text));
  const report = (error: Error): never => {
    if (error.name === 'ReplyError') onError(error);
    throw error;
  };
  const stopWatching = watchRole(publisher, () => {
    onError(new Error('it has become a replica, which does not forward messages to the other edges'));
    bus.reconnect();
  });
  const both = [publisher, subscriber];
  const bus: Bus = {
    onMessage: ignore,
    onConnect: ignore,
    publish: (channel, text) => publisher.publish(channel, text).catch(report),
    subscribe: async (channel) => void (await subscriber.subscribe(channel).catch(report)),
    unsubscribe: (channel) => void subscriber.unsubscribe(channel).catch(ignore),
    reconnect() {
      for (const client of both) client.stream?.destroy();
    },
    async close() {
      stopWatching();
      for (const client of both) client.disconnect();
    },
  };
  return bus;
}

/** A primary that is demoted keeps its connections and still takes PUBLISH. HELLO tells, and needs no right in an ACL. */
function watchRole(client: Redis, onDemoted: () => void): () => void {
  let reconnectsLeft = 0;
  const check = async (): Promise<void> => {
    const reply = await client.call('HELLO').catch(ignore);
    const words: unknown[] = Array.isArray(reply) ? reply : Object.entries(reply ?? {}).flat();
    const field = (name: string): unknown => words[words.indexOf(name) + 1];
    if (field('role') === 'master') reconnectsLeft = MAX_RECONNECTS_AFTER_FAILOVER;
    else if (field('role') === 'replica' && field('mode') !== 'cluster' && reconnectsLeft-- > 0) onDemoted();
  };
  client.once('ready', check);
  const timer = setInterval(check, ROLE_CHECK_INTERVAL);
  return () => clearInterval(timer);
}
