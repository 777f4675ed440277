// As much of a browser's `RTCPeerConnection` as reaches an edge: checks, the stand-in for DTLS, and real SCTP.
import { canonicalAddress, familyOf, wildcardAddress } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { type DatagramSocket, ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { attributeOf } from '../../net/webrtc/sdp.ts';
import { Username } from '../../stun/attributes.ts';
import { encodeMessage } from '../../stun/encode.ts';
import { isStun, Method, TRANSACTION_ID_LENGTH } from '../../stun/header.ts';
import { StunMessage } from '../../stun/message.ts';
import { copy, readUint32, utf8 } from '../../support/bytes.ts';
import {
  BINARY_PAYLOAD,
  Chunk,
  DATA_HEADER_LENGTH,
  isAfter,
  readChunks,
  SctpWriter,
  WHOLE_MESSAGE,
} from '../../turn/server/page-udp/sctp-packet.ts';
import { finishedRecord, RECORD_OVERHEAD, RecordType, record, SIMULATED_FINGERPRINT } from './dtls.ts';

/** The steps of the set-up. Each one's message is sent again until the edge has answered it. */
const STEPS = ['check', 'hello', 'cookie', 'finished', 'init', 'cookie-echo', 'open'] as const;
const RESEND_INTERVAL = 250;
const CHECK_INTERVAL = 2500;
const WINDOW = 5 * 1024 * 1024;
const SACK_DELAY = 100;

let writer: SctpWriter | undefined;

/** It has no congestion control, which is how a browser behaves toward an edge that reports no loss. */
export class SimulatedEdgeConnection {
  readonly #platform: Platform;
  readonly #bind: (local: Endpoint) => DatagramSocket;
  readonly #timer: Timer;
  readonly #sackTimer: Timer;
  readonly #channel = {
    bufferedAmount: 0,
    onopen: ignore,
    onclose: ignore,
    onmessage: (_event: { data: ArrayBuffer }): void => {},
    send: (message: Uint8Array): void =>
      this.#sendChunk(Chunk.data, [++this.#lastSent, 0, BINARY_PAYLOAD], message, WHOLE_MESSAGE),
  };
  #way: { readonly socket: DatagramSocket; readonly edge: Endpoint } | undefined;
  #step: (typeof STEPS)[number] | 'closed' = 'check';
  #sdp = '';
  /** What the step's message carries of the last answer. */
  #echo: Uint8Array = new Uint8Array();
  #edgeTag = 0;
  #lastSent = 0;
  #cumulative = 0;
  #highest = 0;

  constructor(platform: Platform, bind: (local: Endpoint) => DatagramSocket) {
    this.#platform = platform;
    this.#bind = bind;
    this.#timer = new Timer(platform, () => this.#sendStep());
    this.#sackTimer = new Timer(platform, () => this.#sendSack());
  }

  createDataChannel(): object {
    return this.#channel;
  }

  async createOffer(): Promise<{ sdp: string }> {
    return { sdp: `a=mid:0\r\na=fingerprint:sha-256 ${SIMULATED_FINGERPRINT}\r\n` };
  }

  async setLocalDescription(): Promise<void> {}

  async setRemoteDescription({ sdp }: { sdp: string }): Promise<void> {
    this.#sdp = sdp;
  }

  /** Takes the first one that is an address. */
  async addIceCandidate({ candidate }: { candidate: string }): Promise<void> {
    const [, , , , address = '', port] = candidate.split(' ');
    if (this.#way || this.#step === 'closed' || !canonicalAddress(address)) return;
    const socket = this.#bind({ address: wildcardAddress(familyOf(address)), port: 0 });
    socket.onDatagram = (data) => this.#receive(data);
    this.#way = { socket, edge: { address, port: Number(port) } };
    this.#sendStep();
  }

  close(): void {
    if (this.#step === 'open') this.#send(record(RecordType.alert));
    this.#step = 'closed';
    this.#timer.stop();
    this.#sackTimer.stop();
    void this.#way?.socket.close();
  }

  #sendStep(): void {
    const step = this.#step;
    this.#timer.start(step === 'open' ? CHECK_INTERVAL : RESEND_INTERVAL);
    if (step === 'hello' || step === 'cookie') this.#send(record(RecordType.hello, this.#echo));
    else if (step === 'finished') this.#send(finishedRecord());
    else if (step === 'init') this.#sendChunk(Chunk.init, [1, WINDOW, 0x0001_0001, 1]);
    else if (step === 'cookie-echo') this.#sendChunk(Chunk.cookieEcho, []);
    else {
      const attributes = [Username.of(`${attributeOf(this.#sdp, 'ice-ufrag')}:page`)];
      const [transactionId, key] = [
        this.#platform.randomBytes(TRANSACTION_ID_LENGTH),
        utf8(attributeOf(this.#sdp, 'ice-pwd')),
      ];
      this.#send(encodeMessage({ method: Method.Binding, class: 'request', transactionId, attributes, key }));
    }
  }

  #finish(step: (typeof STEPS)[number]): void {
    if (step !== this.#step) return;
    this.#step = STEPS[STEPS.indexOf(step) + 1] ?? 'open';
    this.#sendStep();
    if (this.#step === 'open') this.#channel.onopen();
  }

  #receive(data: Uint8Array): void {
    const [type, body] = [data[0], data.subarray(RECORD_OVERHEAD)];
    if (isStun(data) && StunMessage.borrow(data)?.integrity) this.#finish('check');
    else if (type === RecordType.cookie) {
      this.#echo = copy(body);
      this.#finish('hello');
    } else if (type === RecordType.serverHello) this.#finish('cookie');
    else if (type === RecordType.finished) this.#finish('finished');
    else if (type === RecordType.alert) this.#channel.onclose();
    else if (type === RecordType.data)
      readChunks(body, (chunk, _flags, value) => this.#receiveChunk(chunk, value));
  }

  #receiveChunk(type: number, value: Uint8Array): void {
    if (type === Chunk.initAck && this.#step === 'init') {
      this.#edgeTag = readUint32(value, 0);
      this.#cumulative = this.#highest = (readUint32(value, 12) - 1) | 0;
      this.#finish('init');
    } else if (type === Chunk.cookieAck) this.#finish('cookie-echo');
    else if (type === Chunk.heartbeat) this.#sendChunk(Chunk.heartbeatAck, [], value);
    if (this.#step !== 'open' || (type !== Chunk.data && type !== Chunk.forwardTsn)) return;
    const tsn = readUint32(value, 0) | 0;
    const isNext =
      type === Chunk.data ? tsn === ((this.#cumulative + 1) | 0) : isAfter(tsn, this.#cumulative);
    if (isNext) this.#cumulative = tsn;
    if (isAfter(tsn, this.#highest)) this.#highest = tsn;
    if (!this.#sackTimer.running) this.#sackTimer.start(SACK_DELAY);
    if (type === Chunk.data)
      this.#channel.onmessage({ data: copy(value.subarray(DATA_HEADER_LENGTH)).buffer });
  }

  /** Of what has come after a gap, it reports only the highest. */
  #sendSack(): void {
    const offset = Math.min((this.#highest - this.#cumulative) | 0, 0xffff);
    this.#sendChunk(Chunk.sack, [
      this.#cumulative,
      WINDOW,
      ...(offset > 0 ? [1 << 16, offset * 0x1_0001] : [0]),
    ]);
  }

  #sendChunk(type: number, words: readonly number[], rest?: Uint8Array, flags = 0): void {
    writer ??= new SctpWriter();
    this.#send(record(RecordType.data, writer.chunk(type, flags, words, rest).finish(this.#edgeTag)));
  }

  #send(datagram: Uint8Array): void {
    this.#way?.socket.send(datagram, this.#way.edge);
  }
}
