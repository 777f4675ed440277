// Runs a link's handshake, and then carries its control messages.
import { abilitiesOf } from '../../net/abilities.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';
import { concat, constantTimeEqual, copy } from '../../support/bytes.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { receiveHandshake, type StartedHandshake, startHandshake } from '../sealing/handshake.ts';
import type { Sealer } from '../sealing/sealer.ts';
import { type ControlMessage, decodeControl, encodeControl } from './control-messages.ts';
import type { PeerLink } from './peer-link.ts';

/** The first byte of a handshake message. Sealed packets begin with 4 or 5. */
const OFFER = 1;
const ANSWER = 2;

/** How many offers a member or a host reads in a second. Each costs it a key agreement and an agent. */
export const OFFERS_PER_SECOND = 100;

const FIRST_WAIT = 500;
const MAX_WAIT = 2000;
const BUSY_AFTER = 20;
/** A message may cost a restart of the agent, and a reply on the signaling that all links share. */
const MESSAGES_PER_SECOND = 50;
const MESSAGE_BURST = 250;

export type InitiatorParameters = Parameters<typeof startHandshake>[1];
export type ResponderParameters = Parameters<typeof receiveHandshake>[1];

/** An offer that authenticated. */
export type ReceivedOffer = NonNullable<ReturnType<typeof receiveHandshake>> & {
  readonly message: Uint8Array;
};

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
  | { readonly kind: 'sealed'; readonly sealer: Sealer };

/**
 * Keeps each end's latest description known to the other. The first two ride on the handshake. Each
 * later one replaces all before it, so only the newest is ever sent again. No other message is sent again.
 */
export class ControlProtocol {
  /** The other end has shown that it holds the keys. Before that, its offer may have been a replay. */
  isConfirmed = false;
  /** Each shows that the other end still had this link when our message came. */
  acknowledgements = 0;
  /** The description in the offer that we answer. */
  readonly offered: Uint8Array | undefined;
  readonly #platform: Platform;
  readonly #link: PeerLink;
  readonly #resend: Timer;
  readonly #rate = new TokenBucket(MESSAGES_PER_SECOND, MESSAGE_BURST);
  #phase: Phase;
  #answered: { readonly offer: Uint8Array; readonly answer: Uint8Array } | undefined;
  #description: Uint8Array;
  #revision = 0;
  #remoteRevision = 0;
  #wait = FIRST_WAIT;
  /** When the wait for an answer ends. Undefined once it has been put off. */
  #dueAt: number | undefined;
  #cancelUpdate: (() => void) | undefined;

  /** Sends nothing until `start()`. */
  constructor(platform: Platform, link: PeerLink, handshake: ReceivedOffer | InitiatorParameters) {
    this.#platform = platform;
    this.#link = link;
    this.#description = link.describe();
    this.#resend = new Timer(platform, () => this.#handleTimeout());
    if ('answer' in handshake) {
      const { message, sealer } = handshake.answer(this.#description);
      this.offered = handshake.payload;
      this.#answered = { offer: handshake.message, answer: concat(Uint8Array.of(ANSWER), message) };
      this.#phase = { kind: 'sealed', sealer };
    } else {
      this.#phase = { kind: 'offering', handshake: startHandshake(platform, handshake, this.#description) };
    }
  }

  /** Undefined until the handshake has given keys. Data is sealed with it too. */
  get sealer(): Sealer | undefined {
    return this.#phase.kind === 'sealed' ? this.#phase.sealer : undefined;
  }

  start(): void {
    if (this.#answered) {
      this.#link.transmit(this.#answered.answer);
      this.#awaitAnswer(FIRST_WAIT);
    } else this.#sendDescription(FIRST_WAIT);
  }

  /** Our description may have changed. A server pays for each one, so it gets those that come together as one. */
  updateSoon(): void {
    if (this.#link.peer.role !== 'server') return void this.#update();
    this.#cancelUpdate ??= this.#platform.setTimer(0, () => this.#update());
  }

  #update(): void {
    this.#cancelUpdate?.();
    this.#cancelUpdate = undefined;
    if (!this.sealer) return;
    const description = this.#link.describe();
    if (constantTimeEqual(description, this.#description)) return;
    this.#description = description;
    this.#revision++;
    this.#sendDescription(FIRST_WAIT);
  }

  /** What the other end has not been told, or has not acknowledged, goes at once. */
  resendNow(): void {
    const revision = this.#revision;
    this.#update();
    if (this.#resend.running && revision === this.#revision) this.#sendDescription(FIRST_WAIT);
  }

  /** The first description rode on the handshake, so the other end only acknowledges this one. */
  ping(): void {
    this.send({ type: 'description', revision: 0, description: new Uint8Array() });
  }

  send(message: ControlMessage, options?: { onPathsOnly: boolean }): void {
    const { sealer } = this;
    if (sealer && (this.#link.state.kind !== 'closed' || message.type === 'goodbye'))
      this.#link.transmit(sealer.seal('control', encodeControl(message)), options);
  }

  /** Gives a message that the link must act on. Otherwise it tells whether `packet` is from the other end. */
  receive(packet: Uint8Array): ControlMessage | boolean {
    const phase = this.#phase;
    if (phase.kind === 'offering')
      return packet[0] === ANSWER && this.#finishHandshake(phase.handshake, packet);
    if (this.#answered && constantTimeEqual(packet, this.#answered.offer)) {
      this.#link.transmit(this.#answered.answer);
      return true;
    }
    const opened = phase.sealer.open('control', packet);
    if (!opened) return false;
    this.isConfirmed = true;
    const message = decodeControl(opened);
    if (message?.type !== 'goodbye' && !this.#rate.take(this.#platform.now())) return true;
    if (message?.type === 'acknowledgement') {
      this.acknowledgements++;
      if (message.revision === this.#revision) this.#resend.stop();
    } else if (message?.type === 'description') {
      this.send({ type: 'acknowledgement', revision: message.revision });
      if (message.revision <= this.#remoteRevision) return true;
      this.#remoteRevision = message.revision;
    }
    return message ?? true;
  }

  /** Nobody stays to hear a goodbye acknowledged, so it goes more than once. */
  close(goodbye: ControlMessage | undefined): void {
    this.#resend.stop();
    this.#cancelUpdate?.();
    if (goodbye) for (let i = 0; i < 3; i++) this.send(goodbye);
  }

  #finishHandshake(handshake: StartedHandshake, answer: Uint8Array): ControlMessage | false {
    const finished = handshake.finish(answer.subarray(1));
    if (!finished) return false;
    this.#phase = { kind: 'sealed', sealer: finished.sealer };
    this.isConfirmed = true;
    this.#resend.stop();
    this.send({ type: 'acknowledgement', revision: 0 });
    this.#update();
    return { type: 'description', revision: 0, description: finished.payload };
  }

  #awaitAnswer(wait: number): void {
    this.#wait = wait;
    this.#dueAt = this.#platform.now() + wait;
    this.#resend.start(wait);
  }

  /** A timer that is late shows that this program is busy. The answer may be waiting unread, so it gets more time, once. */
  #handleTimeout(): void {
    const lateness = this.#platform.now() - (this.#dueAt ?? Number.POSITIVE_INFINITY);
    this.#dueAt = undefined;
    if (lateness > BUSY_AFTER && abilitiesOf(this.#platform).punctualTimers)
      this.#resend.start(Math.min(FIRST_WAIT + 2 * lateness, MAX_WAIT));
    else this.#sendDescription(Math.min(2 * this.#wait, MAX_WAIT));
  }

  #sendDescription(wait: number): void {
    const phase = this.#phase;
    this.#awaitAnswer(wait);
    if (phase.kind === 'offering') this.#link.transmit(concat(Uint8Array.of(OFFER), phase.handshake.message));
    else this.send({ type: 'description', revision: this.#revision, description: this.#description });
  }
}
