// What the addon does for peers, where there is one: a faster cipher, and sockets that send a burst in one call.
import type { PacketCipher } from '../../net/cipher.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { BindOptions } from '../../net/platform.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { type Addon, loadAddon } from './batch/addon.ts';
import { BatchBackend } from './batch/backend.ts';
import { bindUdp } from './udp.ts';

/** Null once it is known that there is none. */
let addon: Addon | null | undefined;
let backend: BatchBackend | undefined;

function findAddon(): Addon | null {
  try {
    if (addon === undefined) addon = loadAddon();
  } catch {
    addon = null;
  }
  return addon;
}

export const peerIo = {
  async bind(local: Endpoint, options?: BindOptions): Promise<DatagramSocket> {
    const found = options?.batched && findAddon();
    if (!found) return bindUdp(local, options);
    backend ??= new BatchBackend(found, 'at-once');
    return backend.bind(local, options);
  },
  sendTogether: (work: () => void): void => (backend ? backend.sendTogether(work) : work()),
  packetCipher(): PacketCipher | undefined {
    const { encrypt, decrypt } = findAddon() ?? {};
    return encrypt && decrypt && { encrypt, decrypt };
  },
};
