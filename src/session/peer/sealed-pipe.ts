// Carries a link's datagrams and reliable packets, sealed, over its paths.
import type { Platform } from '../../net/platform.ts';
import { MAX_PACKET_SIZE } from '../../reliable/limits.ts';
import type { Pipe, Transport } from '../../reliable/transport.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { Path } from '../paths/path.ts';
import { type Lane, MAX_SEALED_SIZE, type SealedChannel } from '../sealing/sealed-channel.ts';

/** A socket is done with a packet when `send` returns, and the transport when `receive` does, so all links share these. */
const outgoing = new Uint8Array(MAX_SEALED_SIZE);
const incoming = new Uint8Array(MAX_PACKET_SIZE);

export class SealedPipe implements Pipe {
  readonly batch: Pipe['batch'];
  readonly #paths: { readonly current: Path };
  readonly #sealed: () => SealedChannel | undefined;
  /** Of the path for which the transport has its model. */
  #pathId: string | undefined;

  /** `sealed` gives nothing until the handshake has given keys. */
  constructor(
    platform: Platform,
    paths: { readonly current: Path },
    sealed: () => SealedChannel | undefined,
  ) {
    this.batch = platform.sendTogether ?? ((work) => work());
    this.#paths = paths;
    this.#sealed = sealed;
  }

  send(payload: Uint8Array, lane: Lane = 'reliable'): boolean {
    const sealed = this.#sealed();
    return sealed !== undefined && this.#paths.current.send(sealed.seal(lane, payload, outgoing));
  }

  mayFill(onTurn: () => void): boolean {
    return this.#paths.current.scheduler?.mayFill(onTurn) ?? true;
  }

  /** A datagram is the caller's to keep. A reliable packet is good until the next call. */
  open(lane: Lane, packet: Uint8Array): Bytes | undefined {
    return this.#sealed()?.open(lane, packet, lane === 'reliable' ? incoming : undefined);
  }

  /** Tells `transport` of a new path. One that works again counts as new, so that nothing waits for the next probe. */
  followPath(transport: Transport): void {
    const { id, roundTripTime, isCoarse } = this.#paths.current;
    if (id && id !== this.#pathId) transport.startPath(roundTripTime, isCoarse);
    this.#pathId = id;
  }
}
