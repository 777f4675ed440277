// The call that `media` gives: our publications and the application's listeners, with a link for each peer.
import type { Peer } from '../session/peer/peer.ts';
import { callListener } from '../support/emitter.ts';
import { IcefloeError, invalidArgument } from '../support/error.ts';
import type { Call, CallEvents, Publication } from './call.ts';
import type { MediaPlatform } from './connection.ts';
import type { LocalStream } from './layout.ts';
import { type LinkOwner, MediaLink } from './link.ts';
import { isLabel, MAX_STREAMS, MAX_TRACKS } from './signals.ts';

/** A room, a host or a peer. */
export type PeerSource = Peer | { eachPeer(visitor: (peer: Peer) => void): () => void };

interface Subscription {
  readonly name: keyof CallEvents;
  readonly listener: (...args: never) => void;
  /** The streams of which it has been told. */
  readonly heard: WeakSet<object>;
}

const links = new WeakMap<Peer, MediaLink>();
let lastId = 0;

export class MeshCall implements Call, LinkOwner {
  /** Each with the members that it is for, unless it is for all. */
  readonly #streams = new Map<LocalStream, string[] | undefined>();
  /** Each with the function that stops following its peer. */
  readonly #links = new Map<MediaLink, () => void>();
  readonly #subscriptions = new Set<Subscription>();
  /** Undefined while it is closed. */
  #stopVisiting: (() => void) | undefined;

  /** Does nothing if it is open. */
  open(platform: MediaPlatform, source: PeerSource): void {
    const add = (peer: Peer): void => {
      if (!peer.supportsChannels || peer.state === 'closed') return;
      const link = links.get(peer) ?? new MediaLink(platform, peer);
      links.set(peer, link);
      link.owners.add(this);
      // Not `close`, which waits until all values are delivered. A camera must not be seen for that long.
      this.#links.set(
        link,
        peer.on('state', (state) => (state === 'closed' ? this.#remove(link) : link.markDirty())),
      );
      link.refresh();
    };
    this.#stopVisiting ??= 'eachPeer' in source ? source.eachPeer(add) : (add(source) ?? (() => {}));
  }

  publish(
    label: string,
    stream: MediaStream,
    options: { readonly to?: Peer | readonly Peer[] } = {},
  ): Publication {
    if (!this.#stopVisiting) throw new IcefloeError('closed', 'The call is closed.');
    if (!isLabel(label)) throw invalidArgument('A label must be a string of up to 256 characters.');
    // A `to` that is mistyped or has come out undefined must not show the camera to everyone.
    const to = Object.keys(options).length > 0 ? [options.to].flat().map(memberOf) : undefined;
    for (const member of to ?? ['', ...this.#streams.values()].flat()) {
      if (this.#streamsFor(member).length >= MAX_STREAMS)
        throw new IcefloeError('too-many-streams', `A peer takes at most ${MAX_STREAMS} streams.`);
    }
    const local: LocalStream = { id: ++lastId, label, tracks: [] };
    // As when the user ends a shared screen in the browser's own bar.
    const dropEnded = (): void => setTracks(local.tracks.filter((track) => track.readyState === 'live'));
    const setTracks = (tracks: MediaStreamTrack[]): void => {
      for (const track of local.tracks) track.removeEventListener('ended', dropEnded);
      for (const track of tracks) track.addEventListener('ended', dropEnded);
      local.tracks = tracks;
      for (const link of this.#links.keys()) link.refresh();
    };
    const tracks = tracksOf(stream);
    this.#streams.set(local, to);
    setTracks(tracks);
    return {
      label,
      replace: async (other) => {
        if (!this.#streams.has(local)) throw new IcefloeError('closed', 'The stream has ended.');
        setTracks(tracksOf(other));
      },
      stop: () => {
        if (this.#streams.delete(local)) setTracks([]);
      },
    };
  }

  on(name: keyof CallEvents, listener: (...args: never) => void): () => void {
    if (typeof listener !== 'function') throw invalidArgument('A listener must be a function.');
    const subscription = { name, listener, heard: new WeakSet() };
    this.#subscriptions.add(subscription);
    for (const link of this.#links.keys()) link.markDirty();
    return () => void this.#subscriptions.delete(subscription);
  }

  async getStats(peer: Peer): Promise<RTCStatsReport> {
    return links.get(peer)?.connection?.native?.getStats() ?? new Map();
  }

  close(): void {
    this.#stopVisiting?.();
    this.#stopVisiting = undefined;
    this.#streams.clear();
    for (const link of this.#links.keys()) this.#remove(link);
  }

  streamsFor(peer: Peer): LocalStream[] {
    return this.#streamsFor(memberOf(peer)).filter(({ tracks }) => tracks.length > 0);
  }

  announce({ received }: MediaLink): void {
    for (const { shown } of received.values())
      for (const { name, listener, heard } of this.#subscriptions)
        if (name === 'stream' && !heard.has(shown) && heard.add(shown))
          callListener(listener, [shown] as never);
  }

  report(...args: CallEvents['error']): void {
    for (const { name, listener } of this.#subscriptions)
      if (name === 'error') callListener(listener, args as never);
  }

  #streamsFor(member = ''): LocalStream[] {
    return [...this.#streams].flatMap(([stream, to]) => (!to || to.includes(member) ? stream : []));
  }

  #remove(link: MediaLink): void {
    this.#links.get(link)?.();
    this.#links.delete(link);
    link.owners.delete(this);
    if (link.owners.size > 0) link.refresh();
    else if (links.delete(link.peer)) link.close();
  }
}

/** A member that comes back has the same id. With another identity, it is someone else. */
function memberOf(peer: Peer | undefined): string {
  if (!peer?.id) throw invalidArgument('"to" must be a Peer, or a list of them.');
  return `${peer.id} ${peer.identity}`;
}

function tracksOf(stream: MediaStream): MediaStreamTrack[] {
  if (stream?.getAudioTracks?.().length <= MAX_TRACKS && stream.getVideoTracks().length <= MAX_TRACKS)
    return stream.getTracks();
  throw invalidArgument(`Pass a MediaStream with at most ${MAX_TRACKS} tracks of each kind.`);
}
