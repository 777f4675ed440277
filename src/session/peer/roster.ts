// The peers that a room or a host has announced, for `eachPeer`.
import { callListener, Emitter } from '../../support/emitter.ts';
import { IcefloeError, invalidArgument } from '../../support/error.ts';
import type { Peer, PeerVisitor } from './peer.ts';
import type { PeerLink } from './peer-link.ts';

export class Roster extends Emitter<{ peer: [peer: Peer] }> {
  /** Each with the controller of its signal, once that has been asked for. */
  readonly #peers = new Map<Peer, AbortController | undefined>();

  /** Call it after each change of a link's state. */
  follow({ peer, state }: PeerLink, isFirstOpen: boolean): void {
    if (isFirstOpen) queueMicrotask(() => this.#add(peer));
    else if (state.kind === 'closed') queueMicrotask(() => this.#remove(peer, state.reason));
  }

  each(visitor: PeerVisitor): () => void {
    if (typeof visitor !== 'function') throw invalidArgument('The callback of eachPeer must be a function.');
    const visit = (peer: Peer): void => {
      const controller = this.#peers.get(peer) ?? new AbortController();
      this.#peers.set(peer, controller);
      visitor(peer, controller.signal);
    };
    for (const peer of [...this.#peers.keys()]) if (peer.state !== 'closed') callListener(visit, [peer]);
    return this.on('peer', visit);
  }

  #add(peer: Peer): void {
    this.#peers.set(peer, undefined);
    this.emit('peer', peer);
  }

  #remove(peer: Peer, reason: IcefloeError | undefined): void {
    const controller = this.#peers.get(peer);
    this.#peers.delete(peer);
    controller?.abort(
      reason ?? new IcefloeError('closed', `The connection to the peer ${peer.id} is closed.`),
    );
  }
}
