// Carries a link's datagrams and reliable packets, sealed, over its paths.
import { MAX_PACKET_SIZE } from '../../reliable/limits.ts';
import type { PathModel, Pipe } from '../../reliable/transport.ts';
import type { Bytes } from '../../support/bytes.ts';
import type { Path } from '../paths/path.ts';
import { type Lane, MAX_SEALED_SIZE } from '../sealing/sealer.ts';
import type { PeerLink } from './peer-link.ts';

/** A socket is done with a packet when `send` returns, and the transport when `receive` does, so all links share these. */
const outgoing = new Uint8Array(MAX_SEALED_SIZE);
const incoming = new Uint8Array(MAX_PACKET_SIZE);

interface KnownPath {
  readonly path: Path;
  readonly id: string;
  readonly model: PathModel;
}

export class SealedPipe implements Pipe {
  readonly batch: Pipe['batch'];
  readonly #link: PeerLink;
  /** The path that the transport sends on, and the other one if it has sent there before. */
  #current: KnownPath | undefined;
  #former: KnownPath | undefined;
  #openedFrom: Path | undefined;
  /** Where the peer's data has last come by. */
  #dataFrom: Path | undefined;

  constructor(link: PeerLink) {
    this.batch = link.context.platform.sendTogether ?? ((work) => work());
    this.#link = link;
  }

  get acksApart(): boolean {
    return this.#dataFrom !== this.#link.paths.current && this.#dataFrom?.working === true;
  }

  send(payload: Uint8Array, lane: Lane = 'reliable', path = this.#link.paths.current): boolean {
    const { sealer } = this.#link.control;
    return sealer !== undefined && path.send(sealer.seal(lane, payload, outgoing));
  }

  sendAck(payload: Uint8Array): boolean {
    return this.send(payload, 'reliable', this.#dataFrom);
  }

  noteData(): void {
    this.#dataFrom = this.#openedFrom;
  }

  mayFill(onTurn: () => void): boolean {
    return this.#link.paths.current.scheduler?.mayFill(onTurn) ?? true;
  }

  /** A datagram is the caller's to keep. A reliable packet is good until the next call. */
  open(lane: Lane, packet: Uint8Array, from: Path): Bytes | undefined {
    this.#openedFrom = from;
    return this.#link.control.sealer?.open(lane, packet, lane === 'reliable' ? incoming : undefined);
  }

  /**
   * Tells the transport of another path. Each keeps its model for as long as its id stays. One that works again counts
   * as new, so that nothing waits for the next probe.
   */
  followPath(): void {
    const { paths, channels } = this.#link;
    const path = paths.current;
    const [current, former] = [this.#current, this.#former].map((known) =>
      known?.path.id === known?.id ? known : undefined,
    );
    [this.#current, this.#former] = [current, former];
    const id = current?.path !== path && path.id;
    if (!id) return;
    const model = channels.transport.startPath(
      path.roundTripTime,
      path,
      former?.path === path ? former.model : undefined,
    );
    [this.#current, this.#former] = [
      { path, id, model },
      current ?? (former?.path === path ? undefined : former),
    ];
  }
}
