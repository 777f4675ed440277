// The host's end of a bridge, beside the UDP program.
import { requireEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import type { ChannelOptions } from '../session/channels/hello.ts';
import { type HostOptions, host } from '../session/invite/host.ts';
import type { Host } from '../session/invite/invite-host.ts';
import { PendingWork } from '../support/pending-work.ts';
import { Bridge } from './bridge.ts';
import { DropCounter, type DropReporter } from './drops.ts';
import { type IdleOptions, idleTimeoutOf } from './flows.ts';
import { GuestSockets } from './guest-sockets.ts';
import { loopbackAddress, requireUdp } from './udp.ts';

export interface ExposeOptions extends Omit<HostOptions, keyof ChannelOptions>, IdleOptions {
  /** Where the program listens. 127.0.0.1 unless set. */
  readonly address?: string;
}

/** A UDP program that guests can reach. They look local to it. */
export interface Exposure extends DropReporter {
  /** Has the invite, and announces the guests. */
  readonly host: Host;
  close(): Promise<void>;
}

export async function expose(platform: Platform, port: number, options: ExposeOptions): Promise<Exposure> {
  requireUdp(platform);
  const target = requireEndpoint('the program', { address: options?.address ?? loopbackAddress(4), port });
  const idleTimeout = idleTimeoutOf(options);
  const hosting = await host(platform, options);
  const drops = new DropCounter();
  const work = new PendingWork();
  const program = { platform, target, idleTimeout, work, unsent: () => drops.count('unsent') };
  hosting.on('peer', (peer) => {
    if (peer.state === 'closed') return;
    const bridge = new Bridge(peer);
    bridge.on('drop', (reason) => drops.count(reason));
    const sockets = new GuestSockets(program, bridge);
    peer.on('close', () => sockets.close());
  });
  return Object.assign(drops, {
    host: hosting,
    async close() {
      await hosting.close();
      await work.settled();
    },
  });
}
