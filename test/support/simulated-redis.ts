/** Publish and subscribe on a simulated clock, as `Bus` asks for it. `stop()` drops every subscription. */
export function simulatedRedis(clock) {
  const DELAY = 2;
  const clients = new Set();
  let up = true;
  const later = (step) => new Promise((resolve) => clock.setTimer(DELAY, () => resolve(step())));
  const requireUp = () => {
    if (!up) throw new Error('Redis is down.');
  };
  return {
    bus() {
      const channels = new Set();
      const bus = {
        onMessage() {},
        onConnect() {},
        async publish(channel, text) {
          requireUp();
          const subscribers = [...clients].filter((client) => client.channels.has(channel));
          await later(() => {
            for (const client of subscribers)
              if (client.channels.has(channel)) client.bus.onMessage(channel, text);
          });
          return subscribers.length;
        },
        async subscribe(channel) {
          requireUp();
          channels.add(channel);
        },
        unsubscribe: (channel) => channels.delete(channel),
        reconnect() {
          channels.clear();
          void later(() => up && bus.onConnect());
        },
        close: async () => void clients.delete(client),
      };
      const client = { bus, channels };
      clients.add(client);
      bus.reconnect();
      return bus;
    },
    stop() {
      up = false;
      for (const { channels } of clients) channels.clear();
    },
    start() {
      up = true;
      for (const { bus } of clients) bus.reconnect();
    },
  };
}
