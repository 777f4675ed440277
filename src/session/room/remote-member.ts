// Decides, for one other member of a room, when to offer, to answer and to replace the link.
import { Timer } from '../../net/timer.ts';
import { errorCode, IcefloeError } from '../../support/error.ts';
import type { PendingWork } from '../../support/pending-work.ts';
import { type InitiatorParameters, isOffer, type ReceivedOffer, readOffer } from '../peer/control-channel.ts';
import { CONNECT_TIME, noAnswerError, PeerLink, type PeerLinkOptions } from '../peer/peer-link.ts';

export interface RemoteMemberOptions
  extends Pick<
    PeerLinkOptions,
    'platform' | 'id' | 'source' | 'iceTransportPolicy' | 'trace' | 'sendControl'
  > {
  readonly parameters: InitiatorParameters;
  /** Of two members, the one with the lower id offers. */
  readonly isOfferer: boolean;
  readonly work: PendingWork;
  onOpen(link: PeerLink): void;
  onRestartFailed(): void;
  onFailure(reason: Error): void;
  /** It has left the room and has no link. */
  onGone(): void;
}

/** Another member of the room, and our link to it. */
export class RemoteMember {
  readonly #options: RemoteMemberOptions;
  readonly #offerWait: Timer;
  #link: PeerLink | undefined;
  /** The answer to a new offer. It replaces `#link` only once it is confirmed, since offers can be replayed. */
  #pendingLink: PeerLink | undefined;
  #present = false;
  #reportedWrongSecret = false;

  constructor(options: RemoteMemberOptions) {
    this.#options = options;
    this.#offerWait = new Timer(options.platform, () => options.onFailure(noAnswerError(options.id)));
  }

  get link(): PeerLink | undefined {
    return this.#link;
  }

  /** It has joined, or one of us has come back to the edge. */
  markPresent(): void {
    this.#present = true;
    if (this.#link) this.#link.resendNow();
    else if (this.#options.isOfferer) this.#link = this.#open(this.#options.parameters);
    else if (!this.#offerWait.running) this.#offerWait.start(CONNECT_TIME);
  }

  /** Its connection to the edge is gone. A link that works does not need that. */
  markAbsent(): void {
    this.#present = false;
    this.#offerWait.stop();
    if (!this.#link && !this.#pendingLink) this.#options.onGone();
  }

  receive(message: Uint8Array): void {
    const { platform, parameters, isOfferer, id } = this.#options;
    if (this.#link?.receiveControl(message) || this.#pendingLink?.receiveControl(message)) return;
    if (isOfferer || !isOffer(message)) return;
    this.#offerWait.stop();
    const offer = readOffer(platform, parameters, message);
    if (offer) {
      const previous = this.#pendingLink;
      this.#pendingLink = this.#open(offer);
      this.#drop(previous);
    } else if (!this.#reportedWrongSecret) {
      this.#reportedWrongSecret = true;
      this.#options.onFailure(
        new IcefloeError('wrong-secret', `The member ${id} has another secret than ours.`),
      );
    }
  }

  close({ sayGoodbye }: { sayGoodbye: boolean }): void {
    for (const link of [this.#pendingLink, this.#link]) void link?.end(undefined, { sayGoodbye });
    this.markAbsent();
  }

  #open(handshake: ReceivedOffer | InitiatorParameters): PeerLink {
    const options = this.#options;

    const link: PeerLink = new PeerLink(
      {
        ...options,
        onConfirmed: () => {
          if (link !== this.#pendingLink) return;
          const previous = this.#link;
          [this.#link, this.#pendingLink] = [link, undefined];
          this.#drop(previous);
        },
        onOpen: () => options.onOpen(link),
        onRestartFailed: () => this.#present && options.onRestartFailed(),
        onEnd: (reason, neverOpened) =>
          this.#ended(link, neverOpened ? reason : undefined, errorCode(reason) === 'peer-lost'),
      },
      handshake,
    );
    return link;
  }

  #drop(link: PeerLink | undefined): void {
    void link?.end(new IcefloeError('replaced', `The peer ${this.#options.id} has begun a new connection.`));
  }

  #ended(link: PeerLink, failure: Error | undefined, tryAgain: boolean): void {
    this.#options.work.add(link.close());
    if (link === this.#pendingLink) this.#pendingLink = undefined;
    else if (link === this.#link) this.#link = undefined;
    else return;
    if (this.#link || this.#pendingLink) return;
    if (failure) this.#options.onFailure(failure);
    if (!this.#present) this.#options.onGone();
    else if (tryAgain) this.markPresent();
  }
}
