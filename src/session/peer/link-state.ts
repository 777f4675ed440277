// The life of a link, as a pure function of what is known about it. peer-link.ts gathers the facts and acts.
import type { IcefloeError } from '../../support/error.ts';

export interface LinkEnd {
  /** There is none if either side closed it in good order, and nothing was lost. */
  readonly reason: IcefloeError | undefined;
  /** Who closed it on purpose. It is `stall` where we found the peer too slow, and our application still wants it. */
  readonly closedBy: 'us' | 'them' | 'stall' | undefined;
  readonly saysGoodbye: boolean;
}

/**
 * new → handshaking → opening → open ⇄ reconnecting → lingering | draining → closed
 *
 * A link is `handshaking` until the other end has shown that it holds the keys, and `opening` until data can flow.
 * It is `lingering` while our close delivers what we sent, and `draining` while we wait for the data that the other
 * end's goodbye has overtaken. Any state may also lead straight to `closed`.
 */
export type LinkState =
  | { readonly kind: 'new' | 'handshaking' | 'opening' | 'open' | 'reconnecting' | 'lingering' | 'draining' }
  | ({ readonly kind: 'closed'; readonly hadOpened: boolean } & LinkEnd);

export interface LinkFacts {
  readonly isConfirmed: boolean;
  /** A path works, and the other end's hello has come. */
  readonly isReady: boolean;
  /** The link must end now. */
  readonly end: LinkEnd | undefined;
  /** Of our own close. */
  readonly close: 'delivering' | 'done' | undefined;
  readonly goodbye: { readonly reason: IcefloeError | undefined; readonly isDrained: boolean } | undefined;
  /** Something has arrived that the application has not seen. */
  readonly hasUnread: boolean;
}

export function hasOpened(state: LinkState): boolean {
  if (state.kind === 'closed') return state.hadOpened;
  return state.kind !== 'new' && state.kind !== 'handshaking' && state.kind !== 'opening';
}

/** The next state and the reason for it, or undefined if the link stays as it is. */
export function nextState(state: LinkState, facts: LinkFacts): [LinkState, string] | undefined {
  const { kind } = state;
  const { end, close, goodbye, isReady } = facts;
  const hadOpened = hasOpened(state);
  const closed = (how: LinkEnd, why: string): [LinkState, string] => [
    { kind: 'closed', hadOpened, ...how },
    why,
  ];
  if (kind === 'closed') return undefined;
  const { reason } = goodbye ?? {};
  if (end) return closed(close ? { ...end, closedBy: 'us' } : end, 'It was ended at once.');
  if (close === 'done' || (close && (!hadOpened || kind === 'draining' || goodbye?.isDrained)))
    return closed({ reason, closedBy: 'us', saysGoodbye: true }, 'It was closed.');
  if (kind === 'new') return [{ kind: 'handshaking' }, 'The handshake has begun.'];
  if (kind === 'handshaking' && facts.isConfirmed) return [{ kind: 'opening' }, 'The peer holds the keys.'];
  if (kind === 'opening' && isReady) return [{ kind: 'open' }, 'A path works.'];
  if (kind === 'opening' && goodbye?.isDrained && facts.hasUnread)
    return [{ kind: 'open' }, 'The peer has gone, and has left data.'];
  if (goodbye?.isDrained)
    return closed({ reason, closedBy: 'them', saysGoodbye: false }, 'The peer has gone.');
  if (kind !== 'open' && kind !== 'reconnecting') return undefined;
  if (close) return [{ kind: 'lingering' }, 'It was closed, and has data to deliver.'];
  if (goodbye) return [{ kind: 'draining' }, 'The peer has said goodbye.'];
  if (isReady === (kind === 'open')) return undefined;
  return isReady ? [{ kind: 'open' }, 'A path works again.'] : [{ kind: 'reconnecting' }, 'No path works.'];
}
