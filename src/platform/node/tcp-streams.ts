import { once } from 'node:events';
import { connect, createServer, type Socket } from 'node:net';
import { ignore } from '../../net/socket.ts';
import type { TcpStream, TcpStreams } from '../../net/tcp-stream.ts';
import { abortable } from '../../support/abort.ts';
import { zoneOf } from './interfaces.ts';
import { startListening } from './tcp.ts';

const OPTIONS = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

export const tcpStreams: TcpStreams = {
  async connect({ address, port }, signal) {
    const socket = connect({ ...OPTIONS, host: address + zoneOf(address), port });
    const stream = streamOf(socket);
    await abortable(once(socket, 'connect'), signal).catch((error: unknown) => {
      socket.destroy();
      throw error;
    });
    return stream;
  },
  async listen(local, onStream) {
    const server = createServer(OPTIONS, (socket) => onStream(streamOf(socket)));
    return { local: await startListening(server, local), close: async () => void server.close() };
  },
};

function streamOf(socket: Socket): TcpStream {
  // The calls below report every error.
  socket.on('error', ignore);
  const chunks = socket.iterator({ destroyOnReturn: false });
  const calling = (call: (done: (error?: Error | null) => void) => void): Promise<void> =>
    new Promise((resolve, reject) => call((error) => (error ? reject(error) : resolve())));
  return {
    read: async () => (await chunks.next()).value,
    write: (bytes) => calling((done) => socket.write(bytes, done)),
    end: () => calling((done) => socket.end(done)),
    // A socket whose own direction is still ending cannot be reset.
    reset: () =>
      void (socket.destroyed || (socket.writableEnded && !socket.writableFinished)
        ? socket.destroy()
        : socket.resetAndDestroy()),
    close: () => void socket.destroy(),
  };
}
