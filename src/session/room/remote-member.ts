// Another member of a room: its link, and the handshake for a new one.
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError } from '../../support/error.ts';
import type { PendingWork } from '../../support/pending-work.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import type { Addressee } from '../channels/channel.ts';
import type { ChannelHub } from '../channels/hub.ts';
import { KeptBroadcasts, type KeptBroadcastsOwner } from '../channels/kept-broadcasts.ts';
import type { PathOptions } from '../paths/path-selector.ts';
import {
  type InitiatorParameters,
  isHandshake,
  isOffer,
  type ReceivedOffer,
  readOffer,
} from '../peer/control-channel.ts';
import { LINGER_TIME, undeliveredError } from '../peer/linger.ts';
import type { LinkEnd } from '../peer/link-options.ts';
import type { Peer } from '../peer/peer.ts';
import { PeerLink } from '../peer/peer-link.ts';
import type { MemberRecovery } from '../recovery/member-recovery.ts';
import type { Recovery } from '../recovery/recovery.ts';
import type { MemberSubject } from '../recovery/subjects.ts';
import { OFFER_REQUEST, unwrapPayload, wrapPayload } from './payload.ts';

export interface RemoteMemberOptions extends PathOptions, KeptBroadcastsOwner {
  readonly id: string;
  readonly parameters: InitiatorParameters;
  readonly isOfferer: boolean;
  readonly hub: ChannelHub<Peer>;
  readonly recovery: Recovery;
  readonly work: PendingWork;
  /** Limits the offers that are read, from all members together. */
  readonly offers: TokenBucket;
  signal(payload: unknown): void;
  onOpen(link: PeerLink): void;
  onClose(): void;
  onGone(): void;
}

/** Of handshake messages and requests for them, so that no member uses up the room's whole allowance. */
const HANDSHAKES_PER_SECOND = 4;
const HANDSHAKE_BURST = 10;

export class RemoteMember implements MemberSubject {
  readonly id: string;
  readonly isOfferer: boolean;
  readonly recovery: MemberRecovery;
  readonly #options: RemoteMemberOptions;
  readonly #handshakes = new TokenBucket(HANDSHAKES_PER_SECOND, HANDSHAKE_BURST);
  readonly #kept: KeptBroadcasts;
  #link: PeerLink | undefined;
  #attempt: PeerLink | undefined;
  /** While the room closes, this is called once the kept broadcasts have been handed over or given up. */
  #onKeptSettled: (() => void) | undefined;
  #keptSettled: Promise<void> | undefined;

  constructor(options: RemoteMemberOptions) {
    this.id = options.id;
    this.isOfferer = options.isOfferer;
    this.#options = options;
    this.#kept = new KeptBroadcasts(options.id, options);
    this.recovery = options.recovery.watchMember(this);
  }

  get link(): PeerLink | undefined {
    return this.#link;
  }

  /** It replaces `link` only once it is confirmed, since offers can be replayed. */
  get attempt(): PeerLink | undefined {
    return this.#attempt;
  }

  /** Who takes a broadcast for this member now, if anyone does. */
  get addressee(): Addressee | undefined {
    const link = this.#link;
    if (link && link.phase !== 'opening') return link.isOpen ? link.channels : undefined;
    return this.recovery.expectsLink || link ? this.#kept : undefined;
  }

  /** The edge lists the member. If its identity or ours is another than before, they meet as strangers. */
  listed(identity: string | undefined, { oursHasChanged = false } = {}): void {
    const isStranger = this.recovery.identify(identity) || oursHasChanged;
    const outdated = [this.#attempt, this.#link];
    this.recovery.listed();
    if (!isStranger) return;
    this.dropKept();
    for (const link of outdated) this.#drop(link);
    this.recovery.startAfresh();
  }

  /** Some peer has connected, so broadcasts need not wait for this one. */
  releaseSenders(): void {
    this.#kept.releaseSenders();
  }

  /** No link is coming for now. */
  dropKept(): void {
    this.#kept.clear();
    this.#onKeptSettled?.();
  }

  offer(): void {
    this.#begin(this.#options.parameters);
  }

  requestOffer(): void {
    this.#options.signal(OFFER_REQUEST);
  }

  forget(): void {
    this.dropKept();
    this.#options.onGone();
  }

  receive(payload: unknown): void {
    const { platform, parameters, offers } = this.#options;
    const message = unwrapPayload(payload);
    if (!message) return;
    if ((message === 'offer-request' || isHandshake(message)) && !this.#handshakes.take(platform.now()))
      return;
    if (message === 'offer-request') {
      if (this.isOfferer) this.recovery.offerRequested();
      return;
    }
    if (this.#link?.receiveControl(message) || this.#attempt?.receiveControl(message)) return;
    if (this.isOfferer || !isOffer(message) || !this.recovery.takesOffers || !offers.take(platform.now()))
      return;
    const offer = readOffer(platform, parameters, message);
    if (offer) this.#begin(offer);
    this.recovery.offerReceived({ readable: offer !== undefined });
  }

  /** Delivers what was sent, and says goodbye. Undefined if that is done already when it returns. */
  close(signal: AbortSignal | undefined): Promise<void> | undefined {
    if (!this.#kept.isEmpty) return this.#waitForLink(signal).then(() => this.close(signal));
    this.#attempt?.closeNow();
    this.recovery.closing();
    const link = this.#link;
    const closing = link?.close({ signal });
    return link?.phase === 'closed' ? undefined : closing;
  }

  /** Says goodbye on every link in this step. */
  closeNow(): void {
    this.dropKept();
    for (const link of [this.#attempt, this.#link]) link?.closeNow();
  }

  async #waitForLink(signal: AbortSignal | undefined): Promise<void> {
    this.#keptSettled ??= new Promise((resolve) => {
      this.#onKeptSettled = resolve;
    });
    const deadline = new Timer(this.#options.platform, () => {
      this.#options.report(undeliveredError(this.id));
      this.dropKept();
    });
    deadline.start(LINGER_TIME);
    const stopListening = onAbort(signal, () => this.dropKept());
    await this.#keptSettled;
    deadline.stop();
    stopListening();
  }

  #begin(handshake: ReceivedOffer | InitiatorParameters): void {
    const options = this.#options;
    const link: PeerLink = new PeerLink(
      {
        ...options,
        identity: this.recovery.identity,
        sendControl: (message) => {
          // Signals keep their order. If the member still has the old link, it says so before it answers this.
          if (isOffer(message)) this.#link?.ping();
          options.signal(wrapPayload(message));
        },
        onConfirmed: () => {
          const previous = this.#link;
          [this.#link, this.#attempt] = [link, undefined];
          this.#drop(previous);
          this.recovery.confirmed();
        },
        onAcknowledged: () => this.recovery.answeredOn(link),
        onOpen: () => {
          this.recovery.opened();
          options.onOpen(link);
          this.#kept.handTo(link.channels);
          this.#onKeptSettled?.();
        },
        onLinger: () => this.recovery.closing(),
        onEnd: (end) => this.#handleEnd(link, end),
      },
      handshake,
    );
    const previous = this.#attempt;
    this.#attempt = link;
    this.#drop(previous);
  }

  #drop(link: PeerLink | undefined): void {
    link?.giveUp(new IcefloeError('replaced', `The peer ${this.id} started a new connection.`));
  }

  #handleEnd(link: PeerLink, { reason, closedBy, neverOpened }: LinkEnd): void {
    this.#options.work.add(link.close());
    this.#options.onClose();
    if (link === this.#attempt) this.#attempt = undefined;
    else if (link === this.#link) this.#link = undefined;
    else return;
    const failed = neverOpened && reason?.code !== 'replaced';
    this.recovery.ended({ failure: failed ? reason : undefined, closedBy });
    if (closedBy) this.dropKept();
  }
}
