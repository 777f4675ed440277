// The edge's end of an SCTP association with a browser: one unordered stream, short messages, and nothing sent again.
import type { Platform } from '../../../net/platform.ts';
import { Timer } from '../../../net/timer.ts';
import { concat, copy, padded, readUint16, readUint32 } from '../../../support/bytes.ts';
import { TokenBucket } from '../../../support/token-bucket.ts';
import { MAX_CHANNEL_MESSAGE } from '../../channel-messages.ts';
import {
  BINARY_PAYLOAD,
  Chunk,
  DATA_HEADER_LENGTH,
  DataFlags,
  isAfter,
  readChunks,
  SctpWriter,
  tagOf,
  WHOLE_MESSAGE,
} from './sctp-packet.ts';

/** All that these are given is on loan. */
export interface SctpOwner {
  transmit(packet: Uint8Array): void;
  onOpen(): void;
  onMessage(message: Uint8Array): void;
  /** A heartbeat has been answered, with what it carried. */
  onEcho(nonce: Uint8Array): void;
  onMalformed(): void;
  /** The browser has closed the channel, or acknowledges nothing. */
  onEnd(cause: 'closed' | 'silent'): void;
}

/** Nothing is buffered, so this only keeps the browser from being held back. */
const RECEIVE_WINDOW = 16 * 1024 * 1024;
const STREAMS = 16;
/** Of the values of the chunks that have fixed fields. */
const MIN_LENGTHS: Readonly<Record<number, number>> = {
  [Chunk.data]: DATA_HEADER_LENGTH + 1,
  [Chunk.init]: 16,
  [Chunk.sack]: 12,
  [Chunk.forwardTsn]: 4,
};
/** A state cookie that holds nothing, Forward-TSN-Supported, and the same again as a supported extension. */
const INIT_PARAMETERS = Uint8Array.of(0, 7, 0, 8, 0, 0, 0, 0, 0xc0, 0, 0, 4, 0x80, 8, 0, 5, Chunk.forwardTsn);
const HEARTBEAT_INFO = 1;
const MAX_HEARTBEAT_LENGTH = 256;
const SACK_LENGTH = 16;

/** Every second packet is acknowledged at once, and a single one after this long, unless data takes the SACK along. */
const SACK_DELAY = 20;
const FORWARD_INTERVAL = 20;
/** What stays unacknowledged is skipped this often, which the browser must answer. After so many times it is gone. */
const PROBE_INTERVAL = 500;
const MAX_PROBES = 5;
/** Answers to heartbeats, pings and the handshake. One packet can ask for hundreds. */
const ANSWERS_PER_SECOND = 20;

/** A packet is sent before the next is begun, so one writer serves all associations. */
const writer = new SctpWriter();

/**
 * It acknowledges the highest number that it has seen and reports no gaps, and it skips what the browser reports as
 * missing. The browser then sees no loss, and the congestion control is that of the traffic inside.
 */
export class SctpAssociation {
  /** The browser has skipped data of its own, which it does only after a retransmission timeout. */
  hasTimedOut = false;
  readonly #platform: Platform;
  readonly #owner: SctpOwner;
  readonly #ownTag: number;
  readonly #sackTimer: Timer;
  readonly #probeTimer: Timer;
  readonly #answers = new TokenBucket(ANSWERS_PER_SECOND, ANSWERS_PER_SECOND);
  #state: 'listening' | 'initiated' | 'open' | 'closed' = 'listening';
  #peerTag = 0;
  #highestReceived = 0;
  #begun: { readonly data: Uint8Array; readonly nextTsn: number } | undefined;
  #unacknowledged = 0;
  #lastSent: number;
  #lastAcked: number;
  #forwardedAt = Number.NEGATIVE_INFINITY;
  /** Since the last SACK. */
  #silentIntervals = 0;

  constructor(platform: Platform, owner: SctpOwner) {
    this.#platform = platform;
    this.#owner = owner;
    this.#ownTag = readUint32(platform.randomBytes(4), 0) || 1;
    this.#lastSent = this.#lastAcked = readUint32(platform.randomBytes(4), 0) | 0;
    this.#sackTimer = new Timer(platform, () => this.#unacknowledged > 0 && this.#flush(this.#addSack()));
    this.#probeTimer = new Timer(platform, () => this.#probe());
  }

  receive(packet: Uint8Array): void {
    const isOurs = tagOf(packet) === this.#ownTag;
    const isSound = readChunks(packet, (type, flags, value) => {
      if (value.length < (MIN_LENGTHS[type] ?? 0)) this.#owner.onMalformed();
      else if (type === Chunk.init) this.#receiveInit(value);
      else if (isOurs && type === Chunk.cookieEcho) this.#receiveCookie();
      else if (isOurs && this.#state === 'open') this.#receiveChunk(type, flags, value);
    });
    if (!isSound) this.#owner.onMalformed();
    if (this.#unacknowledged === 0 || this.#state !== 'open') return;
    if (this.#unacknowledged > 1) this.#flush(this.#addSack());
    else if (!this.#sackTimer.running) this.#sackTimer.start(SACK_DELAY);
  }

  /** `message` has from 1 to `MAX_CHANNEL_MESSAGE` bytes. */
  send(message: Uint8Array): void {
    if (this.#state !== 'open') return;
    const length = 4 + DATA_HEADER_LENGTH + padded(message.length);
    if (this.#unacknowledged > 0 && writer.fits(SACK_LENGTH + length)) this.#addSack();
    this.#lastSent = (this.#lastSent + 1) | 0;
    this.#flush(writer.chunk(Chunk.data, WHOLE_MESSAGE, [this.#lastSent, 0, BINARY_PAYLOAD], message));
    if (!this.#probeTimer.running) this.#probeTimer.start(PROBE_INTERVAL);
  }

  /** To be asked before each answer that does not count against an allocation's bandwidth. */
  mayAnswer(): boolean {
    return this.#answers.take(this.#platform.now());
  }

  sendHeartbeat(nonce: Uint8Array): void {
    if (this.#state === 'open')
      this.#flush(writer.chunk(Chunk.heartbeat, 0, [(HEARTBEAT_INFO << 16) | (4 + nonce.length)], nonce));
  }

  close(): void {
    this.#state = 'closed';
    this.#sackTimer.stop();
    this.#probeTimer.stop();
  }

  #receiveInit(value: Uint8Array): void {
    if ((this.#state !== 'listening' && this.#state !== 'initiated') || !this.mayAnswer()) return;
    this.#state = 'initiated';
    this.#peerTag = readUint32(value, 0);
    this.#highestReceived = (readUint32(value, 12) - 1) | 0;
    const words = [this.#ownTag, RECEIVE_WINDOW, (STREAMS << 16) | STREAMS, this.#lastSent + 1];
    this.#flush(writer.chunk(Chunk.initAck, 0, words, INIT_PARAMETERS));
  }

  /** The cookie proves nothing that DTLS has not. */
  #receiveCookie(): void {
    if ((this.#state !== 'initiated' && this.#state !== 'open') || !this.mayAnswer()) return;
    this.#flush(writer.chunk(Chunk.cookieAck, 0, []));
    if (this.#state === 'open') return;
    this.#state = 'open';
    this.#owner.onOpen();
  }

  #receiveChunk(type: number, flags: number, value: Uint8Array): void {
    if (type === Chunk.data) this.#receiveData(flags, value);
    else if (type === Chunk.sack) this.#receiveSack(value);
    else if (type === Chunk.forwardTsn) {
      this.hasTimedOut = true;
      this.#noteReceived(readUint32(value, 0), true);
    } else if (type === Chunk.heartbeat && value.length <= MAX_HEARTBEAT_LENGTH && this.mayAnswer())
      this.#flush(writer.chunk(Chunk.heartbeatAck, 0, [], value));
    else if (type === Chunk.heartbeatAck) this.#owner.onEcho(value.subarray(4));
    else if (type === Chunk.abort || type === Chunk.shutdown || type === Chunk.reconfig)
      this.#owner.onEnd('closed');
  }

  /** Chromium fills up a packet with the start of the next message. Fragments that come out of order count as lost. */
  #receiveData(flags: number, value: Uint8Array): void {
    const [tsn, data, begun] = [readUint32(value, 0), value.subarray(DATA_HEADER_LENGTH), this.#begun];
    this.#noteReceived(tsn, (flags & DataFlags.immediate) !== 0);
    const follows = begun?.nextTsn === tsn;
    const message = flags & DataFlags.first ? data : follows && concat(begun.data, data);
    if (follows) this.#begun = undefined;
    if (!message) return;
    if (message.length > MAX_CHANNEL_MESSAGE) this.#owner.onMalformed();
    else if (flags & DataFlags.last) this.#owner.onMessage(message);
    else this.#begun = { data: copy(message), nextTsn: (tsn + 1) >>> 0 };
  }

  #noteReceived(tsn: number, isUrgent: boolean): void {
    if (isAfter(tsn, this.#highestReceived)) this.#highestReceived = tsn | 0;
    this.#unacknowledged += isUrgent ? 2 : 1;
  }

  #receiveSack(value: Uint8Array): void {
    const [cumulative, gaps] = [readUint32(value, 0), readUint16(value, 8)];
    const highest = cumulative + (gaps > 0 ? readUint16(value, 10 + 4 * gaps) : 0);
    if (value.length < 12 + 4 * gaps || isAfter(highest, this.#lastSent)) {
      this.#owner.onMalformed();
      return;
    }
    this.#silentIntervals = -1;
    if (isAfter(cumulative, this.#lastAcked)) this.#lastAcked = cumulative | 0;
    if (gaps > 0 && this.#platform.now() - this.#forwardedAt >= FORWARD_INTERVAL) this.#forward(highest);
  }

  #probe(): void {
    if (this.#lastAcked === this.#lastSent) return;
    this.#probeTimer.start(PROBE_INTERVAL);
    if (++this.#silentIntervals > MAX_PROBES) this.#owner.onEnd('silent');
    else if (this.#silentIntervals > 0) this.#forward(this.#lastSent);
  }

  #forward(tsn: number): void {
    this.#forwardedAt = this.#platform.now();
    this.#flush(writer.chunk(Chunk.forwardTsn, 0, [tsn]));
  }

  #addSack(): SctpWriter {
    this.#unacknowledged = 0;
    return writer.chunk(Chunk.sack, 0, [this.#highestReceived, RECEIVE_WINDOW, 0]);
  }

  #flush(packet: SctpWriter): void {
    this.#owner.transmit(packet.finish(this.#peerTag));
  }
}
