// One stream of a peer, as the application has it.
import type { Peer } from '../session/peer/peer.ts';
import { IcefloeError } from '../support/error.ts';
import type { RemoteStream } from './call.ts';

/** The application gets copies of the receivers' tracks, because those go on to carry the peer's later streams. */
export class ReceivedStream {
  readonly shown: RemoteStream;
  readonly #ended = new AbortController();
  readonly #copies = new Map<MediaStreamTrack, MediaStreamTrack>();

  constructor(label: string, peer: Peer) {
    this.shown = { label, stream: new MediaStream(), peer, signal: this.#ended.signal };
  }

  setTracks(tracks: readonly MediaStreamTrack[]): void {
    const { stream } = this.shown;
    // A browser fires these only for changes of its own.
    const tell = (type: string, track: MediaStreamTrack): boolean =>
      stream.dispatchEvent(new MediaStreamTrackEvent(type, { track }));
    for (const track of tracks) {
      if (this.#copies.has(track)) continue;
      const copy = track.clone();
      this.#copies.set(track, copy);
      stream.addTrack(copy);
      tell('addtrack', copy);
    }
    for (const [track, copy] of this.#copies) {
      if (tracks.includes(track)) continue;
      this.#copies.delete(track);
      copy.stop();
      stream.removeTrack(copy);
      tell('removetrack', copy);
    }
  }

  end(): void {
    this.setTracks([]);
    this.#ended.abort(new IcefloeError('closed', 'The stream has ended.'));
  }
}
