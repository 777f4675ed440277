// What the system grants UDP sockets as buffers, and what it drops when those are full.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { enlargeBuffers } from '../../src/platform/node/udp.ts';
import { LISTENER_BUFFER } from '../../src/turn/server/wildcard-listener.ts';

/** Undefined when a listener gets the buffers that it asks for. */
export async function smallBufferWarning(): Promise<string | undefined> {
  const wanted = LISTENER_BUFFER.receiveBufferSize;
  const socket = createSocket('udp4');
  try {
    await once(socket.bind({ address: '127.0.0.1', port: 0, exclusive: true }), 'listening');
    enlargeBuffers(socket, wanted);
    const linux = process.platform === 'linux';
    // Linux reports twice what it has granted.
    const granted = Math.min(socket.getRecvBufferSize(), socket.getSendBufferSize()) / (linux ? 2 : 1);
    if (granted >= wanted) return undefined;
    const cure = linux
      ? `net.core.rmem_max=${wanted} net.core.wmem_max=${wanted}`
      : `kern.ipc.maxsockbuf=${2 * wanted}`;
    return (
      `The operating system limits socket buffers to ${granted} bytes, so bursts of packets will be dropped, and an unreachable host on the local network ` +
      `can delay other clients. Raise the limit with: sysctl -w ${cure}`
    );
  } catch {
    return undefined;
  } finally {
    socket.close();
  }
}

/** Counts the datagrams that Linux dropped because a receive buffer was full. Other systems do not tell. */
export class ReceiveDrops {
  #total = 0;
  #byInode = new Map<string, number>();
  #counting = Promise.resolve(0);

  /** Over all calls. What a socket drops between the last call and its end is missed. */
  count(ports: ReadonlySet<number>): Promise<number> {
    this.#counting = this.#counting.then(() => this.#count(ports));
    return this.#counting;
  }

  async #count(ports: ReadonlySet<number>): Promise<number> {
    const tables = ['udp', 'udp6'].map((name) =>
      readFile(`/proc/self/net/${name}`, 'latin1').catch(() => ''),
    );
    const rows = (await Promise.all(tables)).join('');
    const before = this.#byInode;
    if (rows !== '') this.#byInode = new Map();
    // Each row has the local address and port first, and ends in the inode, two more fields and the drops.
    for (const row of rows.split('\n')) {
      if (row.trimEnd().endsWith(' 0')) continue;
      const fields = row.trim().split(/\s+/);
      const [port, inode = '', drops] = [fields[1]?.split(':')[1], fields[9], Number(fields[12])];
      if (!ports.has(Number.parseInt(String(port), 16)) || !(drops > 0)) continue;
      this.#total += Math.max(0, drops - (before.get(inode) ?? 0));
      this.#byInode.set(inode, drops);
    }
    return this.#total;
  }
}
