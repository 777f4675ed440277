// The host's end of a bridge, beside the program.
import { requireEndpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import { ignore } from '../net/socket.ts';
import type { HelloOptions } from '../session/channels/hello.ts';
import { type HostOptions, host } from '../session/invite/host.ts';
import type { Host } from '../session/invite/invite-host.ts';
import type { Peer } from '../session/peer/peer.ts';
import { requireOneOf } from '../support/error.ts';
import { PendingWork } from '../support/pending-work.ts';
import { Bridge } from './bridge.ts';
import { DropCounter, type DropReporter } from './drops.ts';
import { type IdleOptions, idleTimeoutOf } from './flows.ts';
import { type ExposedProgram, GuestSockets } from './guest-sockets.ts';
import { loopbackAddress, requireUdp } from './loopback.ts';
import { TCP_METADATA, TcpTunnels, tcpOf } from './tcp-tunnels.ts';

export interface ExposeOptions extends Omit<HostOptions, keyof HelloOptions>, IdleOptions {
  /** `udp` unless set. */
  readonly protocol?: 'udp' | 'tcp';
  /** Where the program listens. 127.0.0.1 unless set. */
  readonly address?: string;
}

/** A program that guests can reach. They look local to it. */
export interface Exposure extends DropReporter {
  /** Has the invite, and announces the guests. */
  readonly host: Host;
  close(): Promise<void>;
}

export async function expose(platform: Platform, port: number, options: ExposeOptions): Promise<Exposure> {
  const target = requireEndpoint('the program', { address: options?.address ?? loopbackAddress(4), port });
  const protocol = requireOneOf('protocol', options?.protocol ?? 'udp', ['udp', 'tcp'] as const);
  const drops = new DropCounter();
  const work = new PendingWork();
  const program = { target, idleTimeout: idleTimeoutOf(options), work, unsent: () => drops.count('unsent') };
  const stop = new AbortController();
  const serve =
    protocol === 'tcp' ? tcpServer(platform, program, stop.signal) : udpServer(platform, program, drops);
  const hosting = await host(platform, {
    ...options,
    metadata: protocol === 'tcp' ? TCP_METADATA : undefined,
  });
  hosting.on('peer', serve);
  return Object.assign(drops, {
    host: hosting,
    async close() {
      await hosting.close();
      stop.abort();
      await work.settled();
    },
  });
}

type Program = Omit<ExposedProgram, 'platform'>;

function udpServer(platform: Platform, program: Program, drops: DropCounter): (guest: Peer) => void {
  requireUdp(platform);
  return (guest) => {
    if (guest.state === 'closed') return;
    const bridge = new Bridge(guest);
    bridge.on('drop', (reason) => drops.count(reason));
    const sockets = new GuestSockets({ ...program, platform }, bridge);
    guest.on('close', () => sockets.close());
  };
}

/** A stream names no destination, so a guest can reach nothing but the target. */
function tcpServer(
  platform: Platform,
  { target, work, unsent }: Program,
  stop: AbortSignal,
): (guest: Peer) => void {
  const tcp = tcpOf(platform);
  return (guest) => {
    const tunnels = new TcpTunnels(platform, guest, stop);
    guest.on('message', ignore);
    guest.on('stream', (stream) =>
      work.add(
        tunnels.carry(stream, (signal) => tcp.connect(target, signal)).then((began) => began || unsent()),
      ),
    );
  };
}
