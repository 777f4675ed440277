// Carries a link's datagrams and reliable packets, sealed, over its paths.
import { formatEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { MAX_PACKET_SIZE } from '../../reliable/limits.ts';
import type { Pipe, Transport } from '../../reliable/transport.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { IcePath } from '../paths/ice-path.ts';
import { type Lane, SEAL_OVERHEAD, type SealedChannel } from '../sealing/sealed-channel.ts';
import { MAX_MESSAGE_SIZE } from './peer.ts';

/** A socket is done with a packet when `send` returns, and the transport when `receive` does, so all links share these. */
const outgoing = new Uint8Array(MAX_MESSAGE_SIZE + SEAL_OVERHEAD);
const incoming = new Uint8Array(MAX_PACKET_SIZE);

export class SealedPipe implements Pipe {
  readonly batch: Pipe['batch'];
  readonly #paths: IcePath;
  readonly #sealed: () => SealedChannel | undefined;
  /** The two ends of the path for which the transport has its model. */
  #pathName: string | undefined;

  /** `sealed` gives nothing until the handshake has given keys. */
  constructor(platform: Platform, paths: IcePath, sealed: () => SealedChannel | undefined) {
    this.batch = platform.sendTogether ?? ((work) => work());
    this.#paths = paths;
    this.#sealed = sealed;
  }

  send(payload: Uint8Array, lane: Lane = 'reliable'): boolean {
    const sealed = this.#sealed();
    return sealed !== undefined && this.#paths.send(sealed.seal(lane, payload, outgoing));
  }

  queued(): number {
    return this.#paths.queued;
  }

  /** A datagram is the caller's to keep. A reliable packet is good until the next call. */
  open(lane: Lane, packet: Uint8Array): Bytes | undefined {
    return this.#sealed()?.open(lane, packet, lane === 'reliable' ? incoming : undefined);
  }

  /** Tells `transport` of a new path. One that works again counts as new, so that nothing waits for the next probe. */
  followPath(transport: Transport): void {
    const pair = this.#paths.working ? this.#paths.selectedPair : null;
    const name = pair ? formatEndpoint(pair.local) + formatEndpoint(pair.remote) : undefined;
    if (pair && name !== this.#pathName) transport.startPath(pair.roundTripTime);
    this.#pathName = name;
  }
}
