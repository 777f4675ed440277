// Allocates on the server that an invite names.
import { type TraceListener, tracerFor } from '../../ice/reports/trace.ts';
import { type AddressFamily, isLoopbackHost } from '../../net/address.ts';
import type { Platform } from '../../net/platform.ts';
import { firstToSucceed } from '../../net/race.ts';
import type { RtcPeerConnectionClass } from '../../net/webrtc/rtc.ts';
import { parseServerUrl, type ServerUrl } from '../../stun/server-url.ts';
import { invalidArgument } from '../../support/error.ts';
import { allocate, withFamilyFallback } from '../../turn/client/allocate.ts';
import type { TurnAllocation } from '../../turn/client/allocation.ts';
import { preferServerError, supportedServers } from '../../turn/client/connect.ts';
import { SESSION_SOCKETS } from '../paths/ice-path.ts';
import { stunUrlsOf } from '../paths/webrtc/stun-urls.ts';
import { baseUrlOf, isEdgeUrl, parseEdgeUrl } from '../signaling/edge-url.ts';
import type { EdgeIceServer } from '../signaling/messages.ts';
import { fetchTurnService, type Token, type TurnService } from './edge-credentials.ts';
import { MAX_URLS } from './invite.ts';

/** One's own account on the server. None of it goes into an invite. */
export interface ServerAccess {
  /** For a TURN server, or for an edge that has such a user. */
  readonly username?: string;
  readonly credential?: string;
  /** For an edge. A function is asked again for each allocation. */
  readonly token?: Token;
}

export interface AllocationWish {
  readonly family: AddressFamily | undefined;
  /** The class of a page's data channel to the edge, if it is to have one. */
  readonly udpToEdge: RtcPeerConnectionClass | undefined;
  readonly trace: TraceListener;
  readonly signal: AbortSignal;
}

export interface ServerAllocation {
  readonly allocation: TurnAllocation;
  readonly server: ServerUrl;
  /** Where the same server tells a host candidate its mapped address. */
  readonly stunUrls: readonly string[];
}

/** Tries stay close together, so that a lossy path costs seconds and a silent server is named soon. */
const SCHEDULE = { firstWait: 500, longestWait: 1000, retransmissions: 30, lastWait: 1000 };
const ALLOCATION_TIME = 15_000;

/** The one server, an edge or any TURN server, on which a host and its guests meet. */
export class RelayAllocator {
  /** In the spelling that goes into an invite. */
  readonly urls: readonly string[];
  readonly #platform: Platform;
  readonly #options: ServerAccess;

  constructor(platform: Platform, server: string | readonly string[], options: ServerAccess) {
    const urls = [server].flat();
    if (urls.length === 0 || urls.length > MAX_URLS || urls.some((url) => typeof url !== 'string')) {
      throw invalidArgument(
        `The server option must be an edge URL, or up to ${MAX_URLS} URLs of one TURN server.`,
      );
    }
    if (urls.length > 1 && urls.some(isEdgeUrl)) {
      throw invalidArgument(
        'An edge URL cannot be combined with other URLs, because a host and its guests must use the same server.',
      );
    }
    if ((options.username === undefined) !== (options.credential === undefined)) {
      throw invalidArgument('Pass both username and credential, or neither.');
    }
    this.urls = urls.map((url) => (isEdgeUrl(url) ? baseUrlOf(parseEdgeUrl(url)) : turnUrl(url)));
    this.#platform = platform;
    this.#options = options;
  }

  get name(): string {
    return this.urls[0] ?? '';
  }

  /** Through the first transport that works. Without a family it is IPv4, or IPv6 if the server has no other. */
  async allocate({
    family: wanted,
    trace: listener,
    signal,
    udpToEdge,
  }: AllocationWish): Promise<ServerAllocation> {
    const platform = this.#platform;
    const { urls, username, credential } = await this.#service(signal);
    const servers = urls.map(parseServerUrl);
    const settings = {
      username,
      credential,
      ...SESSION_SOCKETS,
      schedule: SCHEDULE,
      timeout: ALLOCATION_TIME,
      // Anyone on the server can send to us, and must not get a channel for it.
      automaticChannels: 'expected' as const,
      // Behind one name, the other side may have landed on another edge.
      isOpenToSiblings: true,
      udpToEdge,
    };
    const attempt = async (server: ServerUrl, signal: AbortSignal): Promise<ServerAllocation> => {
      const trace = tracerFor(platform, server.url, listener);
      const allocation = await withFamilyFallback(wanted, (family) =>
        allocate(platform, server.url, { ...settings, family, trace, signal }),
      );
      // Whoever wrote an invite must not be able to pass a server elsewhere off as one on this machine.
      const stunUrls = stunUrlsOf(
        servers.filter(({ host }) => isLoopbackHost(server.host) || !isLoopbackHost(host)),
      );
      return { allocation, server, stunUrls };
    };

    return firstToSucceed({
      clock: platform,
      signal,
      attempts: supportedServers(platform, servers).map(
        (server) => (own: AbortSignal) => attempt(server, own),
      ),
      discard: ({ allocation }) => allocation.close(),
      pickError: preferServerError,
    });
  }

  /** An edge is asked anew each time. */
  async iceServers(signal: AbortSignal): Promise<EdgeIceServer[]> {
    const service = await this.#service(signal);
    return [{ urls: stunUrlsOf(service.urls.map(parseServerUrl)) }, service];
  }

  async #service(signal: AbortSignal): Promise<TurnService> {
    const { username, credential } = this.#options;
    if (isEdgeUrl(this.name)) return fetchTurnService(this.#platform, this.name, this.#options, signal);
    return { urls: this.urls, username, credential };
  }
}

function turnUrl(text: string): string {
  const { url, kind } = parseServerUrl(text);
  if (kind !== 'turn')
    throw invalidArgument(`${url} is a STUN server, which cannot relay. Use a TURN server or an edge.`);
  if (!/^[!-~]+$/.test(url)) throw invalidArgument(`The URL ${url} must contain only ASCII characters.`);
  return url;
}
