import type { Redis } from 'ioredis';
import { CLOSE_GRACE } from '../../src/net/connection.ts';
import { ignore } from '../../src/net/socket.ts';
import type { Bus } from './bus.ts';

const RETRY = 250;

/** The client library is loaded only by an edge that needs it. `onError` hears of each failed attempt. */
export async function redisBus(url: string, onError: (error: Error) => void): Promise<Bus> {
  const { Redis } = await import('ioredis');
  const connect = (): Redis =>
    new Redis(url, {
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
  const both = [publisher, subscriber];
  const bus: Bus = {
    onMessage: ignore,
    onConnect: ignore,
    publish: (channel, text) => publisher.publish(channel, text),
    subscribe: async (channel) => void (await subscriber.subscribe(channel)),
    unsubscribe: (channel) => void subscriber.unsubscribe(channel).catch(ignore),
    reconnect() {
      for (const client of both) client.stream?.destroy();
    },
    async close() {
      for (const client of both) client.disconnect();
    },
  };
  return bus;
}
