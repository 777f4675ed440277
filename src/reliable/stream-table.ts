// The streams and slots of one transport: it gives each frame to its owner, and decides whose turn it is to send.
import { type ControlFrame, type Frame, FrameType, type PacketWriter, type PartFrame } from './frames.ts';
import { MAX_REMOTE_STREAMS, MAX_SLOT_SIZE, MAX_SLOTS, MAX_WAITING_FRAMES, violation } from './limits.ts';
import type { SentFrame } from './loss-recovery.ts';
import type { Meter } from './meter.ts';
import { type ReceiveContext, ReceiveStream } from './receive-stream.ts';
import { type FrameSource, type SendContext, SendStream } from './send-stream.ts';
import { SlotReceiver } from './slot-receiver.ts';
import { SlotSender } from './slot-sender.ts';

/** As in RFC 9000 §2.1, an id's lowest bit says who opened the stream, and the next that it goes one way. */
const ONE_WAY = 2;
const ID_STEP = 4;
/** About what it costs to keep a stream that holds no data. */
const STREAM_COST = 2048;

export interface StreamTableOwner {
  /** The two ends differ in this. */
  readonly side: 0 | 1;
  readonly meter?: Meter;
  /** Of a current value, if that is less than a slot can hold. */
  readonly maxSlotSize?: number;
  congestionWindow(): number;
  /** There may be something to send. */
  wake(): void;
  /** The other end has opened a stream. One that goes one way has no `sender`. */
  onStream(receiver: ReceiveStream, sender: SendStream | undefined): void;
  /** A current value has arrived whole. `bytes` is on loan. */
  onValue?(slot: number, bytes: Uint8Array): void;
}

export class StreamTable {
  sendsData = true;
  readonly #owner: StreamTableOwner;
  readonly #senders = new Map<number, SendStream>();
  readonly #receivers = new Map<number, ReceiveStream>();
  #slotSenders: readonly SlotSender[] = [];
  readonly #slotReceivers: (SlotReceiver | undefined)[] = [];
  /** For each kind of id. */
  readonly #nextIds = [0, 1, 2, 3];
  /** By stream and type, so that a newer credit replaces an older one. */
  readonly #waitingFrames = new Map<number, ControlFrame>();
  /** Streams of which every byte has arrived, while the writer may not know that yet. */
  readonly #unconfirmed = new Set<number>();
  readonly #turns: readonly [FrameSource[], FrameSource[]] = [[], []];
  readonly #sending: SendContext;
  readonly #receiving: ReceiveContext;
  #nextGroup: 0 | 1 = 0;
  #remoteStreams = 0;

  constructor(owner: StreamTableOwner) {
    this.#owner = owner;
    const sendControl = (frame: ControlFrame): void => this.#queueFrame(frame);
    this.#sending = {
      excess: 0,
      progress: 0,
      meter: owner.meter,
      isStalled: false,
      congestionWindow: owner.congestionWindow,
      sendControl,
      wake: (stream) => {
        const turns = this.#turns[stream.group];
        if (!turns.includes(stream)) turns.push(stream);
        owner.wake();
      },
      remove: ({ id }) => this.#remove(this.#senders, id),
    };
    this.#receiving = {
      excess: 0,
      gaps: 0,
      meter: owner.meter,
      afterBurst: new Set(),
      sendControl,
      remove: ({ id }) => this.#remove(this.#receivers, id),
    };
  }

  /** Grows whenever data is acknowledged. */
  get progress(): number {
    return this.#sending.progress;
  }

  /** The bytes that have been written and not acknowledged. */
  get backlog(): number {
    let bytes = 0;
    for (const { buffered, written, acknowledged } of this.#senders.values())
      bytes += Math.min(buffered, written - acknowledged);
    return bytes;
  }

  /** The number of directions that have not ended. */
  get size(): number {
    return this.#senders.size + this.#receivers.size;
  }

  /** A writer at the other end may still be waiting to hear that its stream has arrived. */
  get owesConfirmation(): boolean {
    return this.#unconfirmed.size > 0;
  }

  get canSend(): boolean {
    return this.#waitingFrames.size > 0 || this.#nextSender() !== undefined;
  }

  /** Nothing has been acknowledged for several timeouts, or something has again. */
  setStalled(isStalled: boolean): void {
    this.#sending.isStalled = isStalled;
    if (isStalled) for (const sender of this.#slotSenders) sender.dropStale();
  }

  /** The caller keeps within `MAX_SLOTS`. */
  openSlot(): SlotSender {
    const sender = new SlotSender(this.#slotSenders.length, this.#sending);
    this.#slotSenders = this.#slotSenders.concat(sender);
    return sender;
  }

  endBurst(): void {
    const { afterBurst } = this.#receiving;
    if (afterBurst.size > 0) for (const callback of afterBurst) if (afterBurst.delete(callback)) callback();
  }

  openOneWay(): SendStream {
    return this.#addSender(this.#takeId(this.#owner.side + ONE_WAY));
  }

  openBothWays(): [ReceiveStream, SendStream] {
    const id = this.#takeId(this.#owner.side);
    return [this.#addReceiver(id), this.#addSender(id)];
  }

  /** False if the frame cannot be kept now. Frames of streams that have ended are ignored. */
  receive(frame: Frame): boolean {
    if (frame.type === FrameType.part) return this.#receivePart(frame);
    const { id } = frame;
    const kind = id % ID_STEP;
    // RFC 9000 §3.2: a stream also opens all those of its kind before it.
    while (id >= (this.#nextIds[kind] ?? 0)) this.#accept(kind);
    if (this.#waitingFrames.size + this.#unconfirmed.size > MAX_WAITING_FRAMES)
      throw violation('too many streams without acknowledging the replies');
    if ('data' in frame) return this.#receivers.get(id)?.receiveData(frame) ?? true;
    if (frame.type === FrameType.reset) this.#receivers.get(id)?.receiveReset(frame.value);
    else if (frame.type === FrameType.stop) this.#senders.get(id)?.receiveStop(frame.value);
    else if (frame.type === FrameType.arrived) this.#senders.get(id)?.onArrived();
    else this.#senders.get(id)?.receiveCredit(frame.value);
    return true;
  }

  /** Writes frames until the packet is full or nothing is left. */
  fill(writer: PacketWriter): SentFrame[] {
    const sent: SentFrame[] = [];
    for (const [key, frame] of this.#waitingFrames) {
      if (writer.room < 0) break;
      this.#waitingFrames.delete(key);
      writer.control(frame);
      sent.push(this.#follow(frame));
    }
    // A few spare bytes are not worth a turn.
    while (writer.room > 32) {
      const stream = this.#nextSender();
      if (!stream) break;
      sent.push(stream.writeFrame(writer));
      const turns = this.#turns[stream.group];
      if (turns.length > 1) turns.push(...turns.splice(0, 1));
      this.#nextGroup = stream.group ? 0 : 1;
    }
    return sent;
  }

  /** Forgets every stream. Their readers keep what has arrived. */
  clear(): void {
    for (const held of [this.#senders, this.#receivers, this.#waitingFrames, this.#unconfirmed]) held.clear();
    for (const turns of this.#turns) turns.length = 0;
    this.#slotSenders = [];
    this.#slotReceivers.length = 0;
  }

  #receivePart(frame: PartFrame): true {
    const { slot, size } = frame;
    if (slot >= MAX_SLOTS) throw violation('too many channels');
    if (size > Math.min(MAX_SLOT_SIZE, this.#owner.maxSlotSize ?? size))
      throw violation('a current value that is too large');
    this.#slotReceivers[slot] ??= new SlotReceiver(this.#owner.meter);
    const whole = this.#slotReceivers[slot].receive(frame);
    if (whole) this.#owner.onValue?.(slot, whole);
    return true;
  }

  #nextSender(): FrameSource | undefined {
    if (!this.sendsData) return undefined;
    return this.#firstInTurn(this.#nextGroup) ?? this.#firstInTurn(this.#nextGroup ? 0 : 1);
  }

  #firstInTurn(group: 0 | 1): FrameSource | undefined {
    const turns = this.#turns[group];
    while (turns[0]?.canSend === false) turns.shift();
    return turns[0];
  }

  #queueFrame(frame: ControlFrame): void {
    const key = frame.id * 8 + frame.type;
    if (frame.value >= (this.#waitingFrames.get(key)?.value ?? 0)) this.#waitingFrames.set(key, frame);
    if (frame.type === FrameType.arrived) this.#unconfirmed.add(frame.id);
    this.#owner.wake();
  }

  #follow(frame: ControlFrame): SentFrame {
    return {
      onAcked: () => frame.type === FrameType.arrived && this.#unconfirmed.delete(frame.id),
      onLost: () => this.#queueFrame(frame),
    };
  }

  #accept(kind: number): void {
    if (kind % 2 === this.#owner.side) throw violation('a frame for a stream that was never opened');
    if (++this.#remoteStreams > MAX_REMOTE_STREAMS) throw violation('too many streams');
    const id = this.#takeId(kind);
    this.#owner.meter?.count(STREAM_COST);
    this.#owner.onStream(this.#addReceiver(id), kind & ONE_WAY ? undefined : this.#addSender(id));
  }

  #takeId(kind: number): number {
    const id = this.#nextIds[kind] ?? 0;
    this.#nextIds[kind] = id + ID_STEP;
    return id;
  }

  #addSender(id: number): SendStream {
    const stream = new SendStream(id, this.#sending);
    this.#senders.set(id, stream);
    return stream;
  }

  #addReceiver(id: number): ReceiveStream {
    const stream = new ReceiveStream(id, this.#receiving);
    this.#receivers.set(id, stream);
    return stream;
  }

  #remove(directions: Map<number, unknown>, id: number): void {
    const ended = directions.delete(id) && !this.#senders.has(id) && !this.#receivers.has(id);
    if (!ended || id % 2 === this.#owner.side) return;
    this.#remoteStreams--;
    this.#owner.meter?.count(-STREAM_COST);
  }
}
