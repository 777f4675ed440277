// The host's side of an invite: `host()` checks its options and opens an `InviteHost`.
import type { Platform } from '../../net/platform.ts';
import { requireInteger } from '../../support/error.ts';
import type { HelloOptions } from '../channels/hello.ts';
import { type Host, InviteHost } from './invite-host.ts';
import { RelayAllocator } from './relay-allocator.ts';
import type { RendezvousOptions } from './rendezvous.ts';

export interface HostOptions extends RendezvousOptions, HelloOptions {
  /** An edge's URL, or the URLs of one TURN server. They go into the invite. */
  readonly server: string | readonly string[];
  /** At one time. 256 unless set. */
  readonly maxGuests?: number;
}

export async function host(platform: Platform, options: HostOptions): Promise<Host> {
  const server = new RelayAllocator(platform, options?.server, options);
  const maxGuests = requireInteger('maxGuests', options.maxGuests ?? 256, 1, 1024);
  const hosting = new InviteHost(platform, server.urls, maxGuests, options);
  await hosting.open(server, options);
  return hosting;
}
