// What recovery watches and acts on. Each subject reports evidence and carries out steps, and decides nothing.
import type { IcefloeError } from '../../support/error.ts';
import type { Paths } from '../paths/paths.ts';

/** `opening` until data has flowed once. */
export type LinkPhase = 'opening' | 'connected' | 'reconnecting' | 'closed';

/** One sealed connection. */
export interface LinkSubject {
  readonly id: string;
  readonly paths: Paths;
  readonly phase: LinkPhase;
  /** The other end has shown that it holds the keys. */
  readonly confirmed: boolean;
  /** Sends at once what the other end has not acknowledged or not been told. */
  resendNow(): void;
  /** Asks for a sealed answer by signaling, which comes only if the other end still has this link. */
  ping(): void;
  /** Tells the other end that if we vanish now, we have meant to; or takes that back. */
  setNotice(given: boolean): void;
  /** The other end has given such notice, and has vanished. The link closes in good order. */
  acceptNotice(): void;
  /** Closes it with a reason, and without a goodbye. */
  giveUp(reason: IcefloeError): void;
}

/** Another member of the room. */
export interface MemberSubject {
  readonly id: string;
  /** Of two members, the one with the lower id offers. */
  readonly isOfferer: boolean;
  /** The confirmed link, and the handshake for a new one. */
  readonly link: LinkSubject | undefined;
  readonly attempt: LinkSubject | undefined;
  offer(): void;
  /** Asks the member, which is the offerer, for an offer. */
  requestOffer(): void;
  /** It is not on the edge's list and has no link. */
  forget(): void;
}

/** The sockets and the allocation that all the links of a room, a host or a guest share. */
export interface CandidatesSubject {
  /** False for a member that joined without a relay and has not had one since. */
  readonly hasHadRelay: boolean;
  /** Whether the allocation is there and its server answers. */
  verifyRelay(signal: AbortSignal): Promise<boolean>;
  /** Gets another allocation and gathers anew. False if the old one has answered after all. */
  replaceRelay(signal: AbortSignal): Promise<boolean>;
  /** Gathers host and reflexive candidates anew, and keeps the allocation. */
  regather(): void;
  /** Renews the allocation's permissions and channels now. */
  renewPeers(): void;
}

/** The connection to an edge's signaling. */
export interface EdgeSubject {
  readonly connected: boolean;
  /** Joins over a new connection, with a fresh token. The present one, if any, serves until then. */
  connect(): Promise<void>;
  /** The connection counts as lost unless the edge answers soon. */
  ping(): void;
}
