// Carries TCP connections over one peer, each in a stream of its own.
import type { Platform } from '../net/platform.ts';
import { ignore } from '../net/socket.ts';
import type { TcpStream, TcpStreams } from '../net/tcp-stream.ts';
import { Timer } from '../net/timer.ts';
import { MAX_KEPT_STREAMS } from '../session/channels/limits.ts';
import type { PeerStream } from '../session/channels/streams.ts';
import type { Peer } from '../session/peer/peer.ts';
import { onAbort } from '../support/abort.ts';
import { IcefloeError } from '../support/error.ts';

/** What a host that exposes TCP has as its metadata. A host without it exposes UDP. */
export const TCP_METADATA = { bridge: 1, protocol: 'tcp' } as const;
export const TCP_LABEL = 'tcp';

/** After the peer has closed, local programs have this long to take what has arrived whole. */
const GRACE_PERIOD = 10_000;

export function tcpOf(platform: Platform): TcpStreams {
  if (platform.tcpStreams) return platform.tcpStreams;
  throw new IcefloeError(
    'unsupported',
    "A TCP bridge needs the Node platform. In a browser, use peer.openStream('tcp').",
  );
}

/** Throws for a kind of bridge that a later release has added. */
export function protocolOf({ metadata }: Peer): 'udp' | 'tcp' {
  const { bridge, protocol }: { bridge?: unknown; protocol?: unknown } = Object(metadata);
  if (bridge === undefined) return 'udp';
  if (bridge === TCP_METADATA.bridge && protocol === TCP_METADATA.protocol) return protocol;
  throw new IcefloeError(
    'unsupported',
    'The host uses a type of bridge that this version does not support. Update icefloe.',
  );
}

export class TcpTunnels {
  readonly #stop: AbortSignal;
  readonly #grace: Timer;
  readonly #open = new Set<AbortController>();
  #peerHasClosed = false;

  /** `stop` resets the connections that are left. */
  constructor(platform: Platform, peer: Peer, stop: AbortSignal) {
    this.#stop = stop;
    this.#grace = new Timer(platform, () => {
      for (const tunnel of this.#open) tunnel.abort();
    });
    peer.on('close', () => {
      this.#peerHasClosed = true;
      this.#watch();
    });
  }

  /** Resolves when the tunnel has ended, with false if it never began. */
  async carry(stream: PeerStream, connect: (signal: AbortSignal) => Promise<TcpStream>): Promise<boolean> {
    const tunnel = new AbortController();
    const stopListening = onAbort(this.#stop, () => tunnel.abort());
    this.#open.add(tunnel);
    this.#watch();
    // A connection can outlast its stream, so the limit on streams is not enough.
    const isWanted = this.#open.size <= MAX_KEPT_STREAMS && stream.label === TCP_LABEL;
    const tcp = isWanted ? await connect(tunnel.signal).catch(ignore) : undefined;
    if (tcp) await splice(tcp, stream, tunnel.signal);
    else await Promise.allSettled([stream.readable.cancel(), stream.writable.abort()]);
    stopListening();
    this.#open.delete(tunnel);
    this.#watch();
    return tcp !== undefined;
  }

  #watch(): void {
    if (this.#open.size === 0) this.#grace.stop();
    else if (this.#peerHasClosed && !this.#grace.running) this.#grace.start(GRACE_PERIOD);
  }
}

/** Each direction ends by itself, and a direction that breaks becomes a reset at the other end. */
async function splice(tcp: TcpStream, stream: PeerStream, signal: AbortSignal): Promise<void> {
  const [reader, writer] = [stream.readable.getReader(), stream.writable.getWriter()];
  const stopListening = onAbort(signal, tcp.reset);
  reader.closed.catch(tcp.reset);
  const toProgram = async (): Promise<void> => {
    for (let next = await reader.read(); !next.done; next = await reader.read()) await tcp.write(next.value);
    await tcp.end();
  };
  const read = (): Promise<Uint8Array | undefined> =>
    tcp.read().catch(async (error: unknown) => {
      await Promise.allSettled([writer.abort(), reader.cancel()]);
      throw error;
    });
  const fromProgram = async (): Promise<void> => {
    for (let bytes = await read(); bytes; bytes = await read()) await writer.write(bytes);
    await writer.close();
  };
  // A program that takes no more may still have an answer on its way, so that alone breaks nothing.
  fromProgram().catch(ignore);
  await Promise.allSettled([toProgram().catch(() => reader.cancel()), writer.closed]);
  stopListening();
  tcp.close();
}
