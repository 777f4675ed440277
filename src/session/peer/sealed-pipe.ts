// Carries a link's datagrams and reliable packets, sealed, over its paths.
import { MAX_PACKET_SIZE } from '../../reliable/limits.ts';
import type { Pipe } from '../../reliable/transport.ts';
import type { Bytes } from '../../support/bytes.ts';
import { type Lane, MAX_SEALED_SIZE } from '../sealing/sealer.ts';
import type { PeerLink } from './peer-link.ts';

/** A socket is done with a packet when `send` returns, and the transport when `receive` does, so all links share these. */
const outgoing = new Uint8Array(MAX_SEALED_SIZE);
const incoming = new Uint8Array(MAX_PACKET_SIZE);

export class SealedPipe implements Pipe {
  readonly batch: Pipe['batch'];
  readonly #link: PeerLink;
  /** Of the path for which the transport has its model. */
  #pathId: string | undefined;

  constructor(link: PeerLink) {
    this.batch = link.context.platform.sendTogether ?? ((work) => work());
    this.#link = link;
  }

  send(payload: Uint8Array, lane: Lane = 'reliable'): boolean {
    const { control, paths } = this.#link;
    return control.sealer !== undefined && paths.current.send(control.sealer.seal(lane, payload, outgoing));
  }

  mayFill(onTurn: () => void): boolean {
    return this.#link.paths.current.scheduler?.mayFill(onTurn) ?? true;
  }

  /** A datagram is the caller's to keep. A reliable packet is good until the next call. */
  open(lane: Lane, packet: Uint8Array): Bytes | undefined {
    return this.#link.control.sealer?.open(lane, packet, lane === 'reliable' ? incoming : undefined);
  }

  /** Tells the transport of a new path. One that works again counts as new, so that nothing waits for the next probe. */
  followPath(): void {
    const { id, roundTripTime, isCoarse } = this.#link.paths.current;
    if (id && id !== this.#pathId) this.#link.channels.transport.startPath(roundTripTime, isCoarse);
    this.#pathId = id;
  }
}
