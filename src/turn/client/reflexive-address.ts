import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { MappedAddress, XorMappedAddress } from '../../stun/attributes.ts';
import { accountOf } from '../../stun/authenticator.ts';
import { Method } from '../../stun/header.ts';
import { completeSchedule, type RetransmissionSchedule } from '../../stun/schedule.ts';
import { refusedBy, requireUnderstood } from '../../stun/server-error.ts';
import { parseServerUrl } from '../../stun/server-url.ts';
import { IcefloeError } from '../../support/error.ts';
import { connectToServer, type TimeoutOptions, tryServerAddresses } from './connect.ts';
import { TurnClient } from './turn-client.ts';

export interface ReflexiveOptions extends TimeoutOptions {
  /** For a server that asks for credentials. */
  readonly username?: string;
  readonly credential?: string;
  readonly schedule?: Partial<RetransmissionSchedule>;
}

/** One Binding transaction with the server at `url`, over whichever transport that names. */
export async function reflexiveAddress(
  platform: Platform,
  url: string,
  options: ReflexiveOptions,
): Promise<Endpoint> {
  const schedule = completeSchedule(options.schedule);
  return tryServerAddresses(platform, parseServerUrl(url), options, {
    async attempt(server, signal) {
      const link = await connectToServer(platform, server, {}, signal);
      const client = new TurnClient(platform, server.url, link, { account: accountOf(options), schedule });
      try {
        const response = await client.request(Method.Binding, [], { signal });
        if (response.class === 'error') throw refusedBy(server.url, 'a Binding request', response);
        const mapped =
          requireUnderstood(server.url, response).get(XorMappedAddress) ?? response.get(MappedAddress);
        if (!mapped) throw new IcefloeError('bad-response', `${server.url} answered without an address.`);
        return mapped;
      } finally {
        await client.close({ release: false });
      }
    },
    discard: async () => {},
  });
}
