// One `RTCPeerConnection` with one data channel. Whatever it throws ends here, as a failure.
import type { Route } from '../../../ice/reports/events.ts';
import { ignore } from '../../../net/socket.ts';
import { type CountedConnection, closeConnection, MAX_OPEN } from '../../../net/webrtc/connection-limit.ts';
import { DATAGRAM_CHANNEL, type RtcConnection } from '../../../net/webrtc/rtc.ts';
import { attributeOf, parametersOf, sdpOf } from '../../../net/webrtc/sdp.ts';
import { MAX_SEALED_SIZE } from '../../sealing/sealer.ts';
import { candidateLineOf, shortenCandidate } from './candidates.ts';
import { type Description, isAllowedCandidate, MAX_CANDIDATES, type ShortCandidate } from './signals.ts';

export interface DataChannelHandlers {
  /** `local` has something new. */
  onDescription(): void;
  onOpen(): void;
  onMessage(message: Uint8Array): void;
  /** It has closed itself. Called once, and never from inside one of its methods. */
  onFailure(): void;
}

/** A machine may have many addresses, and these must leave room for those that its NAT gives it. */
const MAX_HOST_CANDIDATES = 8;

/** One offer and its answer. */
interface Exchange {
  local?: Description;
  remote?: Description;
}

export class DataChannel {
  readonly #counted: CountedConnection;
  readonly #connection: RtcConnection;
  readonly #allowsLoopback: boolean;
  readonly #handlers: DataChannelHandlers;
  #channel: RTCDataChannel | undefined;
  #exchange: Exchange = {};
  #steps: Promise<unknown> = Promise.resolve();
  #mid = '0';
  #remoteVersion = 0;
  #usedParameters = '';
  #closed = false;

  constructor(counted: CountedConnection, allowsLoopback: boolean, handlers: DataChannelHandlers) {
    this.#counted = counted;
    this.#connection = counted.connection;
    this.#allowsLoopback = allowsLoopback;
    this.#handlers = handlers;
  }

  /** Ours, for the latest exchange. */
  get local(): Description | undefined {
    return this.#exchange.local;
  }

  /** The peer has answered or offered on it at some time. */
  get hasPeer(): boolean {
    return this.#remoteVersion > 0;
  }

  /** The page has no room for another. */
  get isCrowded(): boolean {
    return this.#counted.count.open >= MAX_OPEN;
  }

  get isOpen(): boolean {
    return this.#guard(() => this.#channel?.readyState) === 'open';
  }

  get queued(): number {
    return this.#guard(() => this.#channel?.bufferedAmount) ?? 0;
  }

  /** Offers, or answers `offer`. From the second time on, that restarts ICE. */
  negotiate(offer?: Description): void {
    const connection = this.#connection;
    const exchange: Exchange = { remote: offer && { ...offer, candidates: [] } };
    this.#exchange = exchange;
    this.#queue(async () => {
      connection.onicecandidate = ({ candidate }) => this.#addLocal(exchange, candidate?.candidate ?? '');
      connection.ondatachannel = ({ channel }) => this.#guard(() => channel.close());
      if (offer) await this.#setRemote('offer', offer);
      // Not before that, because node-datachannel would begin an offer of its own.
      this.#channel ??= this.#createChannel();
      const iceRestart = this.#usedParameters !== '';
      const own = await (offer ? connection.createAnswer() : connection.createOffer({ iceRestart }));
      const parameters = parametersOf(own.sdp ?? '');
      // node-datachannel cannot restart ICE, and gives its first description again.
      if (parameters === this.#usedParameters) throw new Error();
      this.#usedParameters = parameters;
      this.#mid = attributeOf(own.sdp ?? '', 'mid');
      exchange.local = { parameters, candidates: [] };
      if (!this.#closed) this.#handlers.onDescription();
      await connection.setLocalDescription(own);
    });
  }

  /** All that the peer has said in the latest exchange. It may say it again, with more candidates. */
  accept(description: Description): void {
    const exchange = this.#exchange;
    if (!exchange.remote) this.#queue(() => this.#setRemote('answer', description));
    const candidates = [...(exchange.remote?.candidates ?? [])];
    for (const each of description.candidates) {
      if (!this.#takes(candidates, each)) continue;
      const candidate = candidateLineOf(each, candidates.push(each));
      // Nothing waits for it, because werift takes ten seconds over a name that does not resolve.
      this.#queue(
        () => void this.#connection.addIceCandidate({ candidate, sdpMid: this.#mid }).catch(ignore),
      );
    }
    exchange.remote = { ...description, candidates };
  }

  send(message: Uint8Array): void {
    if (this.isOpen) this.#guard(() => this.#channel?.send(message as Uint8Array<ArrayBuffer>));
  }

  async getStats(): Promise<RTCStatsReport | undefined> {
    try {
      return await this.#connection.getStats();
    } catch {
      return undefined;
    }
  }

  /** Undefined if the statistics do not say. */
  async findRoute(): Promise<Route | undefined> {
    try {
      const report = await this.#connection.getStats();
      const all = [...report.values()];
      const id = all.find(({ selectedCandidatePairId }) => selectedCandidatePairId)?.selectedCandidatePairId;
      const pair = report.get(id) ?? all.find(({ selected }) => selected);
      const [local, remote] = [report.get(pair.localCandidateId), report.get(pair.remoteCandidateId)];
      // A check that comes before its mDNS name is resolved makes a host candidate peer-reflexive for good.
      const hasHostPort = this.#exchange.remote?.candidates.some((each) =>
        each.endsWith(` ${remote.port} host`),
      );
      const isHost = remote.candidateType === 'host' || (remote.candidateType === 'prflx' && hasHostPort);
      return isHost && local.candidateType === 'host' ? 'direct' : 'punched';
    } catch {
      return undefined;
    }
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    closeConnection(this.#counted);
  }

  #createChannel(): RTCDataChannel {
    const channel = this.#connection.createDataChannel('icefloe', DATAGRAM_CHANNEL);
    const handlers = this.#handlers;
    channel.binaryType = 'arraybuffer';
    channel.onopen = () => this.#closed || handlers.onOpen();
    channel.onclose = () => this.#fail();
    channel.onmessage = ({ data }) => {
      if (!this.#closed && data?.byteLength <= MAX_SEALED_SIZE) handlers.onMessage(new Uint8Array(data));
    };
    return channel;
  }

  #setRemote(type: 'offer' | 'answer', { parameters }: Description): Promise<void> {
    const sdp = sdpOf(parameters, this.#mid, ++this.#remoteVersion);
    return this.#connection.setRemoteDescription({ type, sdp });
  }

  #addLocal(exchange: Exchange, line: string): void {
    const [{ local }, candidate] = [exchange, shortenCandidate(line)];
    if (this.#closed || !local || !candidate || !this.#takes(local.candidates, candidate)) return;
    if (candidate.endsWith('host') && local.candidates.length >= MAX_HOST_CANDIDATES) return;
    exchange.local = { ...local, candidates: [...local.candidates, candidate] };
    this.#handlers.onDescription();
  }

  #takes(known: readonly ShortCandidate[], candidate: ShortCandidate): boolean {
    const isNew = known.length < MAX_CANDIDATES && !known.includes(candidate);
    return isNew && isAllowedCandidate(candidate, this.#allowsLoopback);
  }

  /** Steps run one after another, and those of an exchange that is over do not run. */
  #queue(step: () => unknown): void {
    const exchange = this.#exchange;
    this.#steps = this.#steps
      .then<unknown>(() => this.#closed || exchange !== this.#exchange || step())
      .catch(() => this.#fail());
  }

  #guard<Result>(work: () => Result): Result | undefined {
    try {
      return this.#closed ? undefined : work();
    } catch {
      queueMicrotask(() => this.#fail());
      return undefined;
    }
  }

  #fail(): void {
    if (this.#closed) return;
    this.close();
    this.#handlers.onFailure();
  }
}
