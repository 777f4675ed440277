// What a link needs from the room, the host or the guest that owns it, and what it tells that owner.
import type { Endpoint } from '../../net/endpoint.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { ChannelHub } from '../channels/hub.ts';
import type { PathOptions } from '../paths/path-selector.ts';
import type { LinkRecovery } from '../recovery/link-recovery.ts';
import type { LinkSubject } from '../recovery/subjects.ts';
import type { Peer } from './peer.ts';

/** How a link has ended. It has no reason if either side closed it in good order. */
export interface LinkEnd {
  readonly reason: IcefloeError | undefined;
  /** Who closed it on purpose, which may also be for a violation. */
  readonly closedBy: 'us' | 'them' | undefined;
  readonly neverOpened: boolean;
}

export interface PeerLinkOptions extends PathOptions {
  /** The peer's. */
  readonly id: string;
  readonly identity?: string;
  readonly hub: ChannelHub<Peer>;
  readonly recovery: { watchLink(link: LinkSubject): LinkRecovery };
  /** Carries a message to the other end's `receiveControl`. It may lose, repeat and reorder. */
  sendControl(message: Uint8Array): void;
  /** Where we hear such messages, and where the other end does, when no signaling server carries them. */
  readonly replyTo?: { ours(): Endpoint; theirs(endpoint: Endpoint): void };
  /** The other end holds the keys. Before that, the offer may have been a replay. */
  onConfirmed?(): void;
  /** The other end has acknowledged a ping or a description. */
  onAcknowledged?(): void;
  /** Data can flow for the first time, or has come ahead of a goodbye. */
  onOpen(): void;
  /** `close()` has been called, and the link stays to deliver what was sent. */
  onLinger?(): void;
  /** Called once, and `close()` waits for it. */
  onEnd(end: LinkEnd): Promise<void> | void;
}
