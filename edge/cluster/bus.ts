// What a cluster needs of Redis.

/** Publish and subscribe, as Redis has it: all see a channel's messages in one order, the sender too. */
export interface Bus {
  /** Gives the number of subscribers. Like `subscribe`, it rejects at once while there is no connection. */
  publish(channel: string, text: string): Promise<number>;
  subscribe(channel: string): Promise<void>;
  unsubscribe(channel: string): void;
  /** Gives up connections that have gone silent, and makes new ones. */
  reconnect(): void;
  onMessage: (channel: string, text: string) => void;
  /** A connection was made. It has no subscriptions, and messages may have been missed. */
  onConnect: () => void;
  close(): Promise<void>;
}
