import { Timer } from '../../net/timer.ts';
import { errorCode, IcefloeError } from '../../support/error.ts';
import type { PendingWork } from '../../support/pending-work.ts';
import { isOffer, type Offer, type OfferTerms, readOffer } from '../peer/control-channel.ts';
import { CONNECT_TIME, Link, type LinkOptions, noAnswer } from '../peer/peer-link.ts';

export interface MemberOptions
  extends Pick<LinkOptions, 'platform' | 'id' | 'source' | 'iceTransportPolicy' | 'trace' | 'transmit'> {
  readonly terms: OfferTerms;
  /** Of two members, the one with the lower id offers. */
  readonly offers: boolean;
  readonly work: PendingWork;
  opened(link: Link): void;
  stuck(): void;
  failed(reason: Error): void;
  /** It has left the room and has no link. */
  gone(): void;
}

/** Another member of the room, and our link to it. */
export class Member {
  readonly #options: MemberOptions;
  readonly #offerWait: Timer;
  #link: Link | undefined;
  /** The answer to a new offer. It replaces `#link` only once it is confirmed, since offers can be replayed. */
  #challenger: Link | undefined;
  #present = false;
  #toldOfSecret = false;

  constructor(options: MemberOptions) {
    this.#options = options;
    this.#offerWait = new Timer(options.platform, () => options.failed(noAnswer(options.id)));
  }

  get link(): Link | undefined {
    return this.#link;
  }

  /** It has joined, or one of us has come back to the edge. */
  arrive(): void {
    this.#present = true;
    if (this.#link) this.#link.hurry();
    else if (this.#options.offers) this.#link = this.#open(this.#options.terms);
    else if (!this.#offerWait.running) this.#offerWait.start(CONNECT_TIME);
  }

  /** Its connection to the edge is gone. A link that works does not need that. */
  depart(): void {
    this.#present = false;
    this.#offerWait.stop();
    if (!this.#link && !this.#challenger) this.#options.gone();
  }

  receive(message: Uint8Array): void {
    const { platform, terms, offers, id } = this.#options;
    if (this.#link?.receive(message) || this.#challenger?.receive(message)) return;
    if (offers || !isOffer(message)) return;
    this.#offerWait.stop();
    const offer = readOffer(platform, terms, message);
    if (offer) {
      const previous = this.#challenger;
      this.#challenger = this.#open(offer);
      this.#drop(previous);
    } else if (!this.#toldOfSecret) {
      this.#toldOfSecret = true;
      this.#options.failed(
        new IcefloeError('wrong-secret', `The member ${id} has another secret than ours.`),
      );
    }
  }

  close({ sayGoodbye }: { sayGoodbye: boolean }): void {
    for (const link of [this.#challenger, this.#link]) void link?.end(undefined, { sayGoodbye });
    this.depart();
  }

  #open(opening: Offer | OfferTerms): Link {
    const options = this.#options;

    const link: Link = new Link(
      {
        ...options,
        confirmed: () => {
          if (link !== this.#challenger) return;
          const previous = this.#link;
          [this.#link, this.#challenger] = [link, undefined];
          this.#drop(previous);
        },
        opened: () => options.opened(link),
        stuck: () => this.#present && options.stuck(),
        ended: (reason, neverOpened) =>
          this.#ended(link, neverOpened ? reason : undefined, errorCode(reason) === 'peer-lost'),
      },
      opening,
    );
    return link;
  }

  #drop(link: Link | undefined): void {
    void link?.end(new IcefloeError('replaced', `The peer ${this.#options.id} has begun a new connection.`));
  }

  #ended(link: Link, failure: Error | undefined, tryAgain: boolean): void {
    this.#options.work.add(link.close());
    if (link === this.#challenger) this.#challenger = undefined;
    else if (link === this.#link) this.#link = undefined;
    else return;
    if (this.#link || this.#challenger) return;
    if (failure) this.#options.failed(failure);
    if (!this.#present) this.#options.gone();
    else if (tryAgain) this.arrive();
  }
}
