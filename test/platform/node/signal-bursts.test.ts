import { once } from 'node:events';
import { expect, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { createNodePlatform } from '../../../src/platform/node/platform.ts';

test.each(['stays open', 'closes at once'])(
  'a burst of signals arrives whole and in order when the client %s',
  async (then) => {
    const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
    await once(server, 'listening');
    const sent = Array.from({ length: 500 }, (_, i) => String(i).padEnd(200));
    const received = [];
    const arrival = new Promise((resolve) =>
      server.on('connection', (socket) =>
        socket.on('message', (data) => received.push(String(data)) === sent.length && resolve()),
      ),
    );
    const target = { transport: 'websocket', url: `ws://127.0.0.1:${server.address().port}` };
    const connection = await createNodePlatform().connect(target, new AbortController().signal);
    for (const text of sent) connection.write(text);
    if (then === 'stays open') await arrival;
    await Promise.all([connection.close(), arrival]);
    server.close();
    expect(received).toEqual(sent);
  },
);
