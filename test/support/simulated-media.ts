// As much of a browser's media as a call uses, on a simulated clock. It keeps the rules of offer and answer.
import { MeshCall } from '../../src/media/mesh-call.ts';
import { SeededRandom } from '../../src/platform/simulated/random.ts';

export class Track extends EventTarget {
  readyState = 'live';

  /** `source` gives the track that a peer sends into this one now. */
  constructor(kind, source) {
    super();
    Object.assign(this, { kind, source });
  }

  clone = () => new Track(this.kind, this.source);

  stop() {
    this.readyState = 'ended';
  }

  /** As when its device is unplugged. */
  end() {
    this.stop();
    this.dispatchEvent(new Event('ended'));
  }
}

globalThis.MediaStreamTrackEvent = Event;
globalThis.MediaStream = class extends EventTarget {
  constructor(tracks = []) {
    super();
    this.tracks = new Set(tracks);
  }
  addTrack = (track) => this.tracks.add(track);
  removeTrack = (track) => this.tracks.delete(track);
  getTracks = () => [...this.tracks];
  getAudioTracks = () => this.getTracks().filter(({ kind }) => kind === 'audio');
  getVideoTracks = () => this.getTracks().filter(({ kind }) => kind === 'video');
};

export const streamOf = (...kinds) => new MediaStream(kinds.map((kind) => new Track(kind)));

/** Whether `received` plays just the tracks of `sent`. */
export function carries(received, sent) {
  const sources = received.getTracks().map((track) => track.readyState === 'live' && track.source());
  return (
    sources.length === sent.getTracks().length && sent.getTracks().every((track) => sources.includes(track))
  );
}

/** `made` has every connection. While `isBlocked`, none connects. `interrupt()` breaks all until they restart ICE. */
export function simulatedMedia(seed = 1) {
  const random = new SeededRandom(seed);
  const world = {
    made: [],
    isBlocked: false,
    open: () => world.made.filter(({ signalingState }) => signalingState !== 'closed'),
    interrupt() {
      for (const connection of world.open()) connection.become('disconnected');
    },
    /** What `media(peers)` does, on a simulated machine. */
    callOf(platform, peers, call = new MeshCall()) {
      call.open(
        { ...platform, Connection: Connection.bind(undefined, platform), random: () => random.next() },
        peers,
      );
      return call;
    },
  };

  class Connection {
    signalingState = 'stable';
    connectionState = 'new';
    transceivers = [];
    candidates = [];
    /** Counts the exchanges, and those of them that began or restarted ICE. */
    exchanges = 0;
    generation = 1;

    constructor(platform, configuration) {
      Object.assign(this, { platform, configuration, id: world.made.push(this) - 1 });
    }

    getTransceivers = () => [...this.transceivers];
    getStats = async () => new Map([['id', this.id]]);
    getConfiguration = () => this.configuration;
    restartIce = () => this.generation++;

    setConfiguration(configuration) {
      if (this.signalingState === 'closed') throw new Error('It is closed.');
      this.configuration = configuration;
    }

    addTransceiver(kind) {
      const place = this.transceivers.length;
      const sender = { setStreams() {}, replaceTrack: async (track) => Object.assign(sender, { track }) };
      const source = () =>
        this.connectionState === 'connected' && this.partner.transceivers[place]?.sender.track;
      this.transceivers.push({ kind, sender, receiver: { track: new Track(kind, source) } });
    }

    async setLocalDescription() {
      await this.#work();
      const sections = this.transceivers.map(({ kind }) => `m=${kind} 9\r\n`).join('');
      this.localDescription = { sdp: `o=${this.id} ${this.generation}\r\n${sections}` };
      if (this.signalingState === 'stable') this.signalingState = 'have-local-offer';
      else this.#settle();
      this.platform.setTimer(1, () => this.onicecandidate({ candidate: { candidate: CANDIDATE } }));
    }

    async setRemoteDescription({ type, sdp }) {
      await this.#work();
      if (this.signalingState !== (type === 'offer' ? 'stable' : 'have-local-offer'))
        throw new Error('Wrong state.');
      const [, id, generation] = /^o=(\d+) (\d+)/.exec(sdp);
      Object.assign(this, { remoteDescription: { sdp }, partner: world.made[id] });
      if (type === 'answer') return this.#settle();
      for (const [, kind] of [...sdp.matchAll(/^m=(\w+)/gm)].slice(this.transceivers.length))
        this.addTransceiver(kind);
      Object.assign(this, { signalingState: 'have-remote-offer', generation: Number(generation) });
    }

    async addIceCandidate({ candidate }) {
      this.candidates.push(candidate);
      if (world.isBlocked || this.checked === this.generation) return;
      this.checked = this.generation;
      this.become('connected');
    }

    close() {
      this.signalingState = this.connectionState = 'closed';
    }

    become(connectionState) {
      if (this.signalingState === 'closed') return;
      this.connectionState = connectionState;
      this.onconnectionstatechange();
    }

    #settle() {
      this.signalingState = 'stable';
      this.exchanges++;
      for (const transceiver of this.transceivers) transceiver.currentDirection = transceiver.direction;
    }

    /** As in a browser, it never ends on a connection that has been closed. */
    #work() {
      return new Promise((resolve) =>
        this.platform.setTimer(5, () => this.signalingState === 'closed' || resolve()),
      );
    }
  }
  return world;
}

export const CANDIDATE = 'candidate:1 1 udp 1 192.0.2.1 5000 typ host';

/** The streams that a call has and that have not ended, as they come. */
export function watchStreams(call) {
  const live = new Set();
  call.on('stream', (remote) => {
    live.add(remote);
    remote.signal.addEventListener('abort', () => live.delete(remote));
  });
  return live;
}
