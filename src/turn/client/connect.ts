// Opens a socket to a STUN or TURN server, trying each of its addresses.
import { abilitiesOf } from '../../net/abilities.ts';
import { canonicalAddress, familyOf, wildcardAddress } from '../../net/address.ts';
import type { Endpoint, PortRange } from '../../net/endpoint.ts';
import { FramedSocket } from '../../net/framed-socket.ts';
import type { BindOptions, Platform } from '../../net/platform.ts';
import { openInRange } from '../../net/ports.ts';
import { firstToSucceed, interleaveFamilies } from '../../net/race.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import { withDeadline } from '../../net/timer.ts';
import type { StunMessage } from '../../stun/message.ts';
import { ServerError } from '../../stun/server-error.ts';
import type { ServerUrl } from '../../stun/server-url.ts';
import { errorCode, IcefloeError, inSeconds, requireDuration } from '../../support/error.ts';
import { TURN_FRAMING } from '../framing.ts';
import { WEBSOCKET_PROTOCOL } from '../protocol.ts';
import { challengeOn } from './early-challenge.ts';

/** A socket of our own, and where the server is on it. */
export interface ServerLink {
  readonly socket: DatagramSocket;
  readonly server: Endpoint;
  /** The server's answer to an unsigned request, if one was sent ahead on this connection. */
  readonly challenge?: StunMessage;
}

export interface ConnectOptions extends BindOptions {
  /** The name that the server's certificate must have, if not the URL's host. */
  readonly serverName?: string;
  readonly portRange?: PortRange;
}

/** Of a name with many addresses, only this many are tried. */
const MAX_ADDRESSES = 8;

const ANSWERS: readonly unknown[] = ['refused', 'bad-certificate', 'bad-response', 'unauthentic-response'];

export async function addressesOf(platform: Platform, host: string, signal: AbortSignal): Promise<string[]> {
  const literal = canonicalAddress(host);
  return literal
    ? [literal]
    : interleaveFamilies(await platform.lookUp(host, signal)).slice(0, MAX_ADDRESSES);
}

export interface TimeoutOptions {
  /** In milliseconds, for all from the look-up to the last answer. 40 s unless set. */
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/** Runs `attempt` on the server's addresses, each with a head start over the next, and gives the first success. */
export async function tryServerAddresses<Result>(
  platform: Platform,
  server: ServerUrl,
  { timeout = 40_000, signal }: TimeoutOptions,
  work: {
    attempt(address: ServerUrl, signal: AbortSignal): Promise<Result>;
    discard(late: Result): Promise<void>;
  },
): Promise<Result> {
  if (server.transport === 'udp' && !abilitiesOf(platform).plainTransports) throw noUdpError(server);
  return withDeadline(
    { clock: platform, delay: requireDuration('timeout', timeout), signal },
    () => new IcefloeError('timeout', `${server.url} did not answer in ${inSeconds(timeout)}.`),
    async (deadline) => {
      const { transport, host: name } = server;
      const hosts = transport === 'udp' ? await addressesOf(platform, name, deadline) : [name];
      return firstToSucceed({
        clock: platform,
        signal: deadline,
        attempts: hosts.map((host) => (own: AbortSignal) => work.attempt({ ...server, host }, own)),
        discard: work.discard,
        pickError: preferServerError,
      });
    },
  );
}

/** A page has only WebSockets. Given none, it tries the others all the same, so that it is told why that fails. */
export function supportedServers<Server extends ServerUrl>(platform: Platform, servers: Server[]): Server[] {
  const webSockets = servers.filter(({ transport }) => transport === 'websocket');
  return abilitiesOf(platform).plainTransports || webSockets.length === 0 ? servers : webSockets;
}

/** A server's own refusal says more than any other answer, and that more than a silence or a missing route. */
export function preferServerError<Failure extends Error>(earlier: Failure, later: Failure): Failure {
  const weight = (error: Error): number =>
    error instanceof ServerError ? 2 : Number(ANSWERS.includes(errorCode(error)));
  return weight(later) > weight(earlier) ? later : earlier;
}

/** Over UDP the URL's host must be an IP address. */
export async function connectToServer(
  platform: Platform,
  url: ServerUrl,
  { serverName, portRange, ...bindOptions }: ConnectOptions,
  signal: AbortSignal,
): Promise<ServerLink> {
  const { transport, host, port } = url;
  if (transport === 'udp') {
    const { bind } = platform;
    if (!bind) throw noUdpError(url);
    const socket = await openInRange(platform, wildcardAddress(familyOf(host)), portRange, (local) =>
      bind(local, bindOptions),
    );
    return { socket, server: { address: host, port } };
  }
  const connection = await platform.connect(
    transport === 'websocket'
      ? { transport, url: url.url, protocol: WEBSOCKET_PROTOCOL }
      : { transport, host, port, serverName },
    signal,
  );
  const socket = new FramedSocket(platform, connection, TURN_FRAMING);
  return { socket, server: connection.remote, challenge: challengeOn(connection) };
}

export function noUdpError({ url }: ServerUrl): IcefloeError {
  return new IcefloeError('unsupported', `Browsers cannot use UDP to reach ${url}. Use a ws: or wss: URL.`);
}
