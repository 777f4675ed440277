// Both paths to one peer as table rows, with the one that carries the data marked as selected.
import type { Peer } from 'icefloe';
import { transportOf } from '../connect/way.ts';
import { mergeSnapshots, type Snapshot, snapshotOf } from './snapshot.ts';
import type { PairRow } from './trace.ts';

const POLL_INTERVAL = 500;

export class PeerPaths {
  readonly #peer: Peer;
  readonly #names: [own: string, peer: string];
  #direct: Snapshot = { candidates: [], pairs: [] };

  /** It watches from the start, because a browser forgets the pairs that have failed. */
  constructor(peer: Peer, name: string) {
    this.#peer = peer;
    this.#names = ['You', name];
    const timer = setInterval(() => void this.#poll(), POLL_INTERVAL);
    peer.on('path', () => void this.#poll());
    peer.on('close', () => clearInterval(timer));
  }

  get snapshot(): Snapshot {
    const peer = this.#peer;
    const { candidates, pairs } = mergeSnapshots([this.#direct, snapshotOf(peer.getStats(), this.#names)]);
    const { iceState, webRtcState } = transportOf(peer) ?? {};
    const works = {
      icefloe: iceState === 'connected' || iceState === 'completed',
      webrtc: webRtcState === 'in-use' || webRtcState === 'slow',
    };
    // Each agent selects a pair of its own, and knows nothing of the other.
    const mark = (pair: PairRow): PairRow =>
      !pair.selected || (pair.path === peer.path && works[pair.path])
        ? pair
        : { ...pair, selected: false, state: works[pair.path] ? 'standing-by' : 'silent' };
    return { candidates, pairs: pairs.map(mark) };
  }

  async #poll(): Promise<void> {
    const [before, now] = [
      this.#direct,
      snapshotOf(await this.#peer.getWebRtcStats(), this.#names, 'webrtc'),
    ];
    const abandon = (pair: PairRow): PairRow => ({
      ...pair,
      state: 'abandoned',
      selected: false,
      roundTripTime: null,
    });
    const isForgotten = now.pairs.length === 0 && (before.pairs.length > 0 || now.candidates.length === 0);
    this.#direct = isForgotten ? { ...before, pairs: before.pairs.map(abandon) } : now;
  }
}
