// What two peers exchange beside data: the handshake, their descriptions, the hello and the goodbye.
import { abilitiesOf } from '../../net/abilities.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { concat, constantTimeEqual, copy, readUint32, writeUint32 } from '../../support/bytes.ts';
import { receiveHandshake, type StartedHandshake, startHandshake } from '../sealing/handshake.ts';
import type { SealedChannel } from '../sealing/sealed-channel.ts';

/** The first byte of a handshake message. Sealed packets begin with 4 or 5. */
const OFFER = 1;
const ANSWER = 2;
/** The first byte inside a sealed control packet. A revision in four bytes follows. */
const DESCRIPTION = 0;
const ACKNOWLEDGEMENT = 1;
const GOODBYE = 2;
const NOTICE = 3;
const HELLO = 4;
const PATH_SIGNAL = 5;
const CONTROL_HEADER = 5;

/** How many offers a member or a host reads in a second. Each costs it a key agreement and an agent. */
export const OFFERS_PER_SECOND = 100;

const FIRST_WAIT = 500;
const MAX_WAIT = 2000;
const BUSY_AFTER = 20;

export type InitiatorParameters = Parameters<typeof startHandshake>[1];
export type ResponderParameters = Parameters<typeof receiveHandshake>[1];

/** An offer that authenticated. */
export type ReceivedOffer = NonNullable<ReturnType<typeof receiveHandshake>> & {
  readonly message: Uint8Array;
};

export interface ControlChannelHandlers {
  /** May lose, repeat and reorder. */
  transmit(message: Uint8Array): void;
  /** All that the other end should know of us now. */
  localDescription(): Uint8Array;
  onRemoteDescription(description: Uint8Array): void;
  /** The other end has shown that it holds the keys. */
  onConfirmed(): void;
  /** The other end has acknowledged something, so it had this channel when that came. */
  onAcknowledged(): void;
  /** The other end may be about to go without the chance to say goodbye, or has stayed after all. */
  onNotice(given: boolean): void;
  onHelloPart(index: number, part: Uint8Array): void;
  onPathSignal(signal: Uint8Array): void;
  /** `packet` is on loan. */
  onGoodbye(packet: Uint8Array, cause: number): void;
}

export function isOffer(message: Uint8Array): boolean {
  return message[0] === OFFER;
}

/** Reading one of these may cost a key agreement. */
export function isHandshake(message: Uint8Array): boolean {
  return message[0] === OFFER || message[0] === ANSWER;
}

/** Undefined unless `message` is an offer that authenticates. Keeps no state. */
export function readOffer(
  platform: Platform,
  parameters: ResponderParameters,
  message: Uint8Array,
): ReceivedOffer | undefined {
  const received = isOffer(message) ? receiveHandshake(platform, parameters, message.subarray(1)) : undefined;
  return received && { ...received, message: copy(message) };
}

type Phase =
  | { readonly kind: 'offering'; readonly handshake: StartedHandshake }
  | { readonly kind: 'sealed'; readonly channel: SealedChannel };

/**
 * Keeps each end's latest description known to the other. The first two ride on the handshake. Each
 * later one replaces all before it, so only the newest is ever sent again.
 */
export class ControlChannel {
  readonly #platform: Platform;
  readonly #handlers: ControlChannelHandlers;
  readonly #resend: Timer;
  #phase: Phase;
  #answered: { readonly offer: Uint8Array; readonly answer: Uint8Array } | undefined;
  #description: Uint8Array;
  #revision = 0;
  #remoteRevision = 0;
  #wait = FIRST_WAIT;
  /** When the wait for an answer ends. Undefined once it has been put off. */
  #dueAt: number | undefined;
  #confirmed = false;
  #ended = false;

  /** Sends nothing until `start()`. */
  constructor(
    platform: Platform,
    handlers: ControlChannelHandlers,
    handshake: ReceivedOffer | InitiatorParameters,
  ) {
    this.#platform = platform;
    this.#handlers = handlers;
    this.#description = handlers.localDescription();
    this.#resend = new Timer(platform, () => this.#handleTimeout());
    if ('answer' in handshake) {
      const { message, channel } = handshake.answer(this.#description);
      this.#answered = { offer: handshake.message, answer: concat(Uint8Array.of(ANSWER), message) };
      this.#phase = { kind: 'sealed', channel };
    } else {
      this.#phase = { kind: 'offering', handshake: startHandshake(platform, handshake, this.#description) };
    }
  }

  /** Undefined until the handshake has given keys. Data is sealed with it too. */
  get sealed(): SealedChannel | undefined {
    return this.#phase.kind === 'sealed' ? this.#phase.channel : undefined;
  }

  get confirmed(): boolean {
    return this.#confirmed;
  }

  start(): void {
    if (!this.#answered) {
      this.#sendDescription(FIRST_WAIT);
      return;
    }
    this.#handlers.transmit(this.#answered.answer);
    this.#awaitAnswer(FIRST_WAIT);
  }

  /** Our description may have changed. */
  update(): void {
    if (!this.sealed) return;
    const description = this.#handlers.localDescription();
    if (constantTimeEqual(description, this.#description)) return;
    this.#description = description;
    this.#revision++;
    this.#sendDescription(FIRST_WAIT);
  }

  /** What the other end has not been told, or has not acknowledged, goes at once. */
  resendNow(): void {
    const revision = this.#revision;
    this.update();
    if (this.#resend.running && revision === this.#revision) this.#sendDescription(FIRST_WAIT);
  }

  /** The first description rode on the handshake, so the other end only acknowledges this one. */
  ping(): void {
    this.#sendControl(DESCRIPTION, 0);
  }

  setNotice(given: boolean): void {
    this.#sendControl(NOTICE, Number(given));
  }

  /** They are sent once, and nothing acknowledges them. */
  sendHelloParts(parts: readonly Uint8Array[]): void {
    for (const [index, part] of parts.entries()) this.#sendControl(HELLO, index, part);
  }

  /** About the data channel. Nothing acknowledges it. */
  sendPathSignal(signal: Uint8Array): void {
    this.#sendControl(PATH_SIGNAL, 0, signal);
  }

  /** False if `message` does not belong to this channel. */
  receive(message: Uint8Array): boolean {
    const phase = this.#phase;
    if (phase.kind === 'offering')
      return message[0] === ANSWER && this.#finishHandshake(phase.handshake, message);
    if (this.#answered && constantTimeEqual(message, this.#answered.offer)) {
      this.#handlers.transmit(this.#answered.answer);
      return true;
    }
    const control = phase.channel.open('control', message);
    if (!control) return false;
    this.confirm();
    if (control[0] === GOODBYE) this.#handlers.onGoodbye(message, readUint32(control, 1));
    else this.#handleControl(control);
    return true;
  }

  confirm(): void {
    if (this.#confirmed) return;
    this.#confirmed = true;
    this.#handlers.onConfirmed();
  }

  /** Says goodbye if it is given a cause, which is 0 for a close in good order. */
  end(cause: number | undefined): void {
    this.#ended = true;
    this.#resend.stop();
    // Nobody stays to hear it acknowledged, so it goes more than once.
    if (cause !== undefined) for (let i = 0; i < 3; i++) this.#sendControl(GOODBYE, cause);
  }

  #finishHandshake(handshake: StartedHandshake, answer: Uint8Array): boolean {
    const finished = handshake.finish(answer.subarray(1));
    if (!finished) return false;
    this.#phase = { kind: 'sealed', channel: finished.channel };
    this.#resend.stop();
    this.#sendControl(ACKNOWLEDGEMENT, 0);
    this.update();
    this.confirm();
    this.#handlers.onRemoteDescription(finished.payload);
    return true;
  }

  #handleControl(control: Uint8Array): void {
    const revision = readUint32(control, 1);
    if (control[0] === ACKNOWLEDGEMENT) this.#handlers.onAcknowledged();
    if (control[0] === NOTICE) this.#handlers.onNotice(revision === 1);
    else if (control[0] === PATH_SIGNAL) this.#handlers.onPathSignal(control.subarray(CONTROL_HEADER));
    else if (control[0] === HELLO) this.#handlers.onHelloPart(revision, control.subarray(CONTROL_HEADER));
    else if (control[0] === ACKNOWLEDGEMENT && revision === this.#revision) this.#resend.stop();
    else if (control[0] === DESCRIPTION) {
      this.#sendControl(ACKNOWLEDGEMENT, revision);
      if (revision <= this.#remoteRevision) return;
      this.#remoteRevision = revision;
      this.#handlers.onRemoteDescription(control.subarray(CONTROL_HEADER));
    }
  }

  #awaitAnswer(wait: number): void {
    this.#wait = wait;
    this.#dueAt = this.#platform.now() + wait;
    this.#resend.start(wait);
  }

  /**
   * A timer that is late shows that this program is busy. The answer may be waiting unread, so it gets more time, once.
   * A page's timers are also late whenever it is hidden.
   */
  #handleTimeout(): void {
    const lateness = this.#platform.now() - (this.#dueAt ?? Number.POSITIVE_INFINITY);
    this.#dueAt = undefined;
    if (lateness > BUSY_AFTER && abilitiesOf(this.#platform).punctualTimers)
      this.#resend.start(Math.min(FIRST_WAIT + 2 * lateness, MAX_WAIT));
    else this.#sendDescription(Math.min(2 * this.#wait, MAX_WAIT));
  }

  #sendDescription(wait: number): void {
    if (this.#ended) return;
    const phase = this.#phase;
    this.#awaitAnswer(wait);
    if (phase.kind === 'sealed') this.#sendControl(DESCRIPTION, this.#revision, this.#description);
    else this.#handlers.transmit(concat(Uint8Array.of(OFFER), phase.handshake.message));
  }

  #sendControl(type: number, revision: number, body: Uint8Array = new Uint8Array()): void {
    const header = Uint8Array.of(type, 0, 0, 0, 0);
    writeUint32(header, 1, revision);
    const { sealed } = this;
    if (sealed) this.#handlers.transmit(sealed.seal('control', concat(header, body)));
  }
}
