// A page's data channel to its edge, as a socket that carries TURN. Whatever the browser throws ends here, as a failure.
import { canonicalAddress, isLoopbackHost, mayBeChecked } from '../../net/address.ts';
import { hostOf, UNKNOWN_ENDPOINT } from '../../net/endpoint.ts';
import { DEFAULT_QUEUE_LIMIT } from '../../net/framed-socket.ts';
import type { Platform } from '../../net/platform.ts';
import { SendScheduler } from '../../net/send-scheduler.ts';
import { ignore, Socket } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { type CountedConnection, closeConnection } from '../../net/webrtc/connection-limit.ts';
import { DATAGRAM_CHANNEL } from '../../net/webrtc/rtc.ts';
import { attributeOf, PARAMETERS_PATTERN, sdpOf } from '../../net/webrtc/sdp.ts';
import { readUint32, writeUint32 } from '../../support/bytes.ts';
import { deferred } from '../../support/deferred.ts';
import { IcefloeError } from '../../support/error.ts';
import { ChannelMessage, HAS_TIMED_OUT, MessageSplitter, PING_LENGTH } from '../channel-messages.ts';
import { TURN_FRAMING } from '../framing.ts';

/** A ping goes this long after an answer, and then again and again until it has one. */
const PING_AFTER = 500;
const PING_INTERVAL = 150;
/** The channel is dead after this long without an answer, or on a long path after two round trips of pings. */
const SILENCE = 1400;
/** And after this many pings, so that a timer that is late, as in a hidden tab, proves nothing. */
const MIN_PINGS = 4;
/** A ping that takes this much of the least round trip, and so many milliseconds more, has waited behind data. */
const HELD_BACK = { share: 1.4, slack: 20 };
const MAX_PLACES = 6;
const PLACE_PATTERN = /^(\[[\da-f:.]+\]|[\w.-]+):(\d{1,5})$/i;

/** It closes with a reason when the edge stops answering, in either direction. */
export class EdgeChannel extends Socket {
  readonly local = UNKNOWN_ENDPOINT;
  readonly scheduler: SendScheduler;
  readonly #platform: Platform;
  readonly #counted: CountedConnection;
  readonly #splitter = new MessageSplitter();
  readonly #opened = deferred<void>();
  readonly #pingTimer: Timer;
  readonly #write = (piece: Uint8Array): void => this.#sendPiece(piece);
  #channel: RTCDataChannel | undefined;
  #answeredAt = 0;
  #pings = 0;
  #leastRoundTrip = Number.POSITIVE_INFINITY;

  constructor(platform: Platform, counted: CountedConnection) {
    super();
    this.#platform = platform;
    this.#counted = counted;
    const queued = (): number => this.#channel?.bufferedAmount ?? 0;
    const line = {
      get queued() {
        return queued();
      },
      write: (message: Uint8Array) => this.#splitter.split(message, this.#write),
    };
    this.scheduler = new SendScheduler(platform, line, DEFAULT_QUEUE_LIMIT);
    this.#pingTimer = new Timer(platform, () => this.#ping());
  }

  /**
   * Resolves when the channel is open, which may be never. `exchange` takes the fingerprint of our certificate to the
   * edge at `edgeHost`, and brings the words of its answer.
   */
  async connect(
    edgeHost: string,
    exchange: (fingerprint: string) => Promise<readonly string[]>,
  ): Promise<void> {
    const { connection } = this.#counted;
    const channel = connection.createDataChannel('icefloe-edge', DATAGRAM_CHANNEL);
    this.#channel = channel;
    channel.binaryType = 'arraybuffer';
    channel.onopen = () => this.#open();
    channel.onclose = () => this.#fail('was closed');
    channel.onmessage = ({ data }) => {
      if (!this.closed && data?.byteLength > 0) this.#receive(new Uint8Array(data));
      this.#platform.runOverdueTimers?.();
    };
    connection.onicecandidate = ignore;
    const offer = await connection.createOffer();
    const [sdpMid, ours] = ['mid', 'fingerprint'].map((name) => attributeOf(offer.sdp ?? '', name));
    const [[kind, fragment, password, theirs, ...places]] = await Promise.all([
      exchange(String(ours?.split(' ')[1])),
      connection.setLocalDescription(offer),
    ]);
    const parameters = `${fragment} ${password} passive sha-256 ${theirs}`;
    if (kind !== 'answer' || !PARAMETERS_PATTERN.test(parameters)) throw this.#error('was refused');
    await connection.setRemoteDescription({
      type: 'answer',
      sdp: sdpOf(parameters, String(sdpMid), 1, true),
    });
    for (const candidate of candidatesAt(places, edgeHost))
      connection.addIceCandidate({ candidate, sdpMid }).catch(ignore);
    return this.#opened.promise;
  }

  send(message: Uint8Array): boolean {
    if (this.closed) return false;
    const flow = !this.scheduler.isClear && TURN_FRAMING.flowOf(message);
    if (flow) return this.scheduler.enqueue(message, flow);
    this.scheduler.write(message);
    return true;
  }

  protected release(): void {
    this.#pingTimer.stop();
    this.scheduler.flush();
    closeConnection(this.#counted);
  }

  #open(): void {
    if (this.closed) return;
    this.#answeredAt = this.#platform.now();
    this.#ping();
    this.#opened.resolve();
  }

  #sendPiece(piece: Uint8Array): void {
    try {
      this.#channel?.send(piece as Uint8Array<ArrayBuffer>);
    } catch {
      queueMicrotask(() => this.#fail('could not send'));
    }
  }

  #receive(piece: Uint8Array): void {
    this.scheduler.wake();
    if (piece[0] === ChannelMessage.pong) this.#receivePong(piece);
    const message = this.#splitter.join(piece);
    if (message) this.onDatagram(message, UNKNOWN_ENDPOINT);
  }

  #ping(): void {
    const now = this.#platform.now();
    const patience = Math.max(SILENCE, PING_AFTER + 2 * Math.min(this.#leastRoundTrip, SILENCE));
    if (this.#pings >= MIN_PINGS && now - this.#answeredAt >= patience) {
      this.#fail('has fallen silent');
      return;
    }
    const ping = new Uint8Array(PING_LENGTH);
    ping[0] = ChannelMessage.ping;
    writeUint32(ping, 2, now);
    this.#pings++;
    this.#sendPiece(ping);
    this.#pingTimer.start(
      Math.min(PING_INTERVAL, this.#pings < MIN_PINGS ? PING_INTERVAL : this.#answeredAt + patience - now),
    );
  }

  #receivePong(pong: Uint8Array): void {
    this.#answeredAt = this.#platform.now();
    const roundTrip = (this.#answeredAt - readUint32(pong, 2)) >>> 0;
    this.#leastRoundTrip = Math.min(this.#leastRoundTrip, roundTrip);
    this.#pings = 0;
    this.#pingTimer.start(PING_AFTER);
    // After a timeout the browser's window grows by one packet in a round trip. A new channel is up to speed far sooner.
    const hasWaited =
      roundTrip > HELD_BACK.share * this.#leastRoundTrip + HELD_BACK.slack && this.scheduler.queued > 0;
    if (pong[1] === HAS_TIMED_OUT && hasWaited) this.#fail('is held back by the browser');
  }

  #fail(what: string): void {
    void this.end(this.#error(what));
  }

  #error(what: string): IcefloeError {
    return new IcefloeError('connection-lost', `The data channel to the edge ${what}.`);
  }
}

/** Whoever has written an invite chooses the edge, which must not be able to aim the browser's checks just anywhere. */
function candidatesAt(places: readonly string[], edgeHost: string): string[] {
  return places.slice(0, MAX_PLACES).flatMap((place, index) => {
    const [, hostname = '', port = ''] = PLACE_PATTERN.exec(place) ?? [];
    const host = hostOf({ hostname });
    const isAllowed =
      canonicalAddress(host) === host ? mayBeChecked(host, isLoopbackHost(edgeHost)) : host === edgeHost;
    const isUsualPort = Number(port) >= 1024 || port === '443' || port === '80';
    return isAllowed && isUsualPort
      ? `candidate:${index + 1} 1 udp ${2_130_706_431 - 256 * index} ${host} ${port} typ host`
      : [];
  });
}
