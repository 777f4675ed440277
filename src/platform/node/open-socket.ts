// Opens a TCP or TLS socket to a server: through the environment's proxy, or to the first address that answers.
import { connect, isIP, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, type TLSSocket } from 'node:tls';
import { canonicalAddress } from '../../net/address.ts';
import { hostOf, UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import { firstToSucceed, interleaveFamilies } from '../../net/race.ts';
import { ignore } from '../../net/socket.ts';
import { onAbort } from '../../support/abort.ts';
import { errorCode } from '../../support/error.ts';
import { system } from '../system.ts';
import { describeCause, isCertificateError } from './errors.ts';
import { setRemote, zoneOf } from './interfaces.ts';
import { systemAddresses } from './look-up.ts';
import { type Destination, openTunnel, proxyFor } from './proxy.ts';

export interface TlsTrust {
  readonly ca: Buffer | '' | undefined;
}

export interface SocketTarget extends Destination {
  /** With one, no proxy is used: the other end is to see that address. */
  readonly localAddress?: string;
  /** Set for TLS: the name that the certificate must have. */
  readonly serverName?: string;
}

/** A proxy that has made no tunnel by now may be out of reach, so the direct way is tried beside it. */
const PROXY_HEAD_START = 1500;
const MAX_ADDRESSES = 16;
/** These say only that this machine lacks a route, which is usual for one family. */
const NO_ROUTE: readonly unknown[] = ['ENETUNREACH', 'EADDRNOTAVAIL', 'EAFNOSUPPORT'];

/** Where an `http:`, `https:`, `ws:` or `wss:` URL leads. */
export function targetOf(url: string | URL): SocketTarget {
  const { protocol, hostname, port } = new URL(url);
  const host = hostOf({ hostname });
  return /^(https|wss):$/.test(protocol)
    ? { host, port: Number(port || 443), scheme: 'https', serverName: host }
    : { host, port: Number(port || 80), scheme: 'http' };
}

/** Rejects with the system's error, or with the signal's reason. The socket's later errors are the caller's. */
export function openSocket(target: SocketTarget, trust: TlsTrust, signal: AbortSignal): Promise<Socket> {
  return overSocket(target, trust, signal, { use: async (socket) => socket, discard: destroy });
}

/** The first exchange on a new socket. If it fails, it has destroyed the socket. */
export interface Exchange<Result> {
  use(socket: Socket, signal: AbortSignal): Promise<Result>;
  discard(late: Result): Promise<void>;
}

/** A proxy that filters may make a tunnel and refuse what comes through it, so `exchange` is part of each attempt. */
export function overSocket<Result>(
  target: SocketTarget,
  { ca }: TlsTrust,
  signal: AbortSignal,
  { use, discard }: Exchange<Result>,
): Promise<Result> {
  const proceed = async (opening: Promise<Socket>, own: AbortSignal): Promise<Result> => {
    const { serverName } = target;
    return use(
      serverName ? await startTls(await opening, serverName, { ca: ca || undefined }, own) : await opening,
      own,
    );
  };
  const directly = (own: AbortSignal): Promise<Result> => proceed(connectDirectly(target, own), own);
  const proxy = target.localAddress ? undefined : proxyFor(target);
  if (!proxy) return directly(signal);
  const byProxy = (own: AbortSignal): Promise<Result> => proceed(connectByProxy(proxy, target, own), own);
  return eitherWay(proxy, [byProxy, directly], discard, signal);
}

export function startTls(
  socket: Socket,
  name: string,
  options: ConnectionOptions,
  signal: AbortSignal,
): Promise<TLSSocket> {
  const secured = connectTls({ ...options, socket, host: name, servername: isIP(name) ? undefined : name });
  setRemote(secured, { address: socket.remoteAddress ?? '', port: socket.remotePort ?? 0 });
  return whileOpen(secured, signal, (done) => void secured.once('secureConnect', done));
}

/** RFC 8305. Node's own way drops each attempt after 250 ms, which a far server never answers in. */
async function connectDirectly(
  { host, port, localAddress }: SocketTarget,
  signal: AbortSignal,
): Promise<Socket> {
  const addresses = isIP(host) ? [host] : interleaveFamilies(await systemAddresses(host, signal));
  const zone = localAddress ? zoneOf(localAddress) : '';
  return firstToSucceed({
    clock: system,
    signal,
    attempts: addresses.slice(0, MAX_ADDRESSES).map((address) => async (own: AbortSignal) => {
      const socket = connect({
        host: address + zone,
        port,
        localAddress: localAddress && localAddress + zone,
      });
      return whileOpen(socket.setNoDelay(), own, (done) => void socket.once('connect', done));
    }),
    discard: destroy,
    pickError: (earlier, later) => (NO_ROUTE.includes(errorCode(earlier)) ? later : earlier),
  });
}

async function connectByProxy(proxy: URL, target: SocketTarget, signal: AbortSignal): Promise<Socket> {
  const first = targetOf(proxy);
  const plain = await connectDirectly(first, signal);
  const socket = first.serverName ? await startTls(plain, first.serverName, {}, signal) : plain;
  await whileOpen(socket, signal, (done, fail) => void openTunnel(socket, proxy, target).then(done, fail));
  // Only the proxy knows which address a name has led to.
  setRemote(socket, {
    address: canonicalAddress(target.host) ?? UNKNOWN_ENDPOINT.address,
    port: target.port,
  });
  return socket;
}

/** `ways` are the one through the proxy and the direct one. If both fail, the error tells of both. */
async function eitherWay<Result>(
  proxy: URL,
  ways: readonly ((signal: AbortSignal) => Promise<Result>)[],
  discard: Exchange<Result>['discard'],
  signal: AbortSignal,
): Promise<Result> {
  const failures: unknown[] = [];
  const attempts = ways.map(
    (way, i) => (own: AbortSignal) =>
      way(own).catch((error) => {
        if (!own.aborted) failures[i] = error;
        throw error;
      }),
  );
  try {
    return await firstToSucceed({ clock: system, signal, headStart: PROXY_HEAD_START, attempts, discard });
  } catch (error) {
    const [byProxy, direct] = failures;
    if (signal.aborted && errorCode(signal.reason) !== 'timeout') throw signal.reason;
    const answer = [direct, byProxy].find(
      (each) => errorCode(each) === 'refused' || isCertificateError(each),
    );
    if (answer || !byProxy) throw answer ?? error;
    const why = direct ? describeCause(direct) : 'it did not answer';
    throw new Error(`${why}, and the proxy ${proxy.host} failed too: ${describeCause(byProxy)}`, {
      cause: direct,
    });
  }
}

/** Waits for one step in opening `socket`, and destroys it if that fails or is called off. */
function whileOpen<Opening extends Socket>(
  socket: Opening,
  signal: AbortSignal,
  step: (done: () => void, fail: (error: unknown) => void) => void,
): Promise<Opening> {
  return new Promise((resolve, reject) => {
    let stopListening = ignore;
    const fail = (error: unknown): void => {
      stopListening();
      socket.destroy();
      reject(error);
    };
    socket.on('error', ignore).once('error', fail);
    if (signal.aborted) return fail(signal.reason);
    stopListening = onAbort(signal, () => fail(signal.reason));
    step(() => {
      stopListening();
      resolve(socket.off('error', fail));
    }, fail);
  });
}

async function destroy(socket: Socket): Promise<void> {
  socket.destroy();
}
