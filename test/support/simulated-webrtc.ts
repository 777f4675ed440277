// The second path of the simulator: as much of `RTCPeerConnection` as the engine uses, on a simulated clock.
import { SeededRandom } from '../../src/platform/simulated/random.ts';

const FINGERPRINT = `sha-256 ${Array(32).fill('AB').join(':')}`;
export const PARAMETERS = `frag ${'p'.repeat(22)} actpass ${FINGERPRINT}`;

/**
 * `classFor(platform, quirks)` gives one machine's class. These may be changed during a run: `delay`, `loss`, `rate`
 * in bits per second, and `cut`, the set of platforms whose packets are lost. `forget(platform)` is a NAT that loses its
 * mappings, after which only an ICE restart helps. `classes` and `made` have every class and connection.
 *
 * Quirks: `throwsIn` names a method that throws, `cannotRestart` is node-datachannel's, and `types` are those of the
 * selected pair's candidates.
 */
export function simulatedWebRtc({ seed = 1, ...conditions } = {}) {
  const random = new SeededRandom(seed);
  const byFragment = new Map();
  const world = {
    ...{ delay: 10, loss: 0, rate: Infinity, cut: new Set(), made: [], classes: [], ...conditions },
    open: () => world.made.filter(({ closed }) => !closed),
    forget(platform) {
      const affected = world.made.filter(
        (each) => !platform || [each.platform, each.partner?.platform].includes(platform),
      );
      for (const connection of affected) Object.assign(connection, { partner: undefined, candidates: [] });
    },
    classFor(platform, quirks = {}) {
      world.classes.push(Connection.bind(undefined, platform, quirks));
      return world.classes.at(-1);
    },
  };

  class Connection {
    closed = false;
    restarts = -1;
    /** The peer's, of the latest exchange. */
    candidates = [];
    #timers = new Set();
    #freeAt = 0;

    constructor(platform, quirks, configuration) {
      Object.assign(this, { platform, quirks, configuration });
      this.#mayThrow('constructor');
      world.made.push(this);
    }

    createDataChannel(_, options) {
      this.#mayThrow('createDataChannel');
      const send = (data) => this.#send(data);
      this.channel = { options, readyState: 'connecting', bufferedAmount: 0, send };
      return this.channel;
    }

    async createOffer() {
      return this.#describe('offer', 'actpass');
    }

    async createAnswer() {
      return this.#describe('answer', 'active');
    }

    async setLocalDescription() {
      this.#mayThrow('setLocalDescription');
      const port = 50_000 + (byFragment.size % 10_000);
      const candidate = `candidate:1 1 udp 1677729535 203.0.113.9 ${port} typ srflx raddr 0.0.0.0 rport 0`;
      this.#after(2 * world.delay, () => this.onicecandidate({ candidate: { candidate } }));
    }

    async setRemoteDescription({ sdp }) {
      this.#mayThrow('setRemoteDescription');
      Object.assign(this, { remoteFragment: /ice-ufrag:(\S+)/.exec(sdp)[1], candidates: [] });
    }

    async addIceCandidate({ candidate }) {
      this.#mayThrow('addIceCandidate');
      this.candidates.push(candidate);
      this.#check(this.remoteFragment, 10);
    }

    async getStats() {
      this.#mayThrow('getStats');
      const [local, remote] = this.quirks.types ?? ['srflx', 'srflx'];
      return new Map([
        ['transport', { selectedCandidatePairId: 'pair' }],
        ['pair', { localCandidateId: 'local', remoteCandidateId: 'remote' }],
        ['local', { candidateType: local }],
        ['remote', { candidateType: remote, port: Number(this.candidates[0]?.split(' ')[5]) }],
      ]);
    }

    /** What has not left yet is lost. */
    close() {
      const { partner } = this;
      this.closed = true;
      for (const cancel of this.#timers) cancel();
      this.#closeChannel();
      if (partner && !world.cut.has(this.platform))
        partner.#after(world.delay + 1, () => partner.#closeChannel());
      this.#mayThrow('close');
    }

    #closeChannel() {
      if (this.channel?.readyState !== 'open') return;
      this.channel.readyState = 'closed';
      queueMicrotask(() => this.channel.onclose());
    }

    #describe(type, setup) {
      this.#mayThrow(type === 'offer' ? 'createOffer' : 'createAnswer');
      if (!this.fragment || !this.quirks.cannotRestart) {
        this.fragment = `frag${byFragment.size}`;
        this.restarts++;
        byFragment.set(this.fragment, this);
      }
      const lines = ['mid:0', `ice-ufrag:${this.fragment}`, `ice-pwd:${'p'.repeat(22)}`, `setup:${setup}`];
      return { type, sdp: [...lines, `fingerprint:${FINGERPRINT}`].map((line) => `a=${line}\r\n`).join('') };
    }

    /** Checks go on for some seconds. They succeed when both ends have each other's latest word, and nothing is cut. */
    #check(fragment, tries) {
      this.#after(tries === 10 ? 6 * world.delay : 1000, () => {
        const other = byFragment.get(fragment);
        const isReady = (one, two) =>
          one.remoteFragment === two.fragment &&
          one.candidates.length > 0 &&
          !one.closed &&
          !world.cut.has(one.platform);
        if (!other || !isReady(this, other) || !isReady(other, this))
          return tries > 0 && this.#check(fragment, tries - 1);
        [this.partner, other.partner] = [other, this];
        for (const { channel } of [this, other]) {
          if (channel.readyState !== 'connecting') continue;
          channel.readyState = 'open';
          channel.onopen();
        }
      });
    }

    #send(data) {
      this.#mayThrow('send');
      const { channel, platform } = this;
      const { buffer } = Uint8Array.from(data);
      channel.bufferedAmount += data.length;
      this.#freeAt = Math.max(this.#freeAt, platform.now()) + (8000 * data.length) / world.rate;
      this.#after(this.#freeAt - platform.now(), () => {
        const { partner } = this;
        channel.bufferedAmount -= buffer.byteLength;
        if (!partner || world.cut.has(platform) || random.chance(world.loss)) return;
        partner.#after(world.delay, () => partner.channel.onmessage({ data: buffer }));
      });
    }

    #after(delay, step) {
      if (this.closed) return;
      const cancel = this.platform.setTimer(delay, () => this.#timers.delete(cancel) && step());
      this.#timers.add(cancel);
    }

    #mayThrow(method) {
      if (this.quirks.throwsIn === method) throw new Error(`${method} is blocked.`);
    }
  }

  return world;
}
