// The events of an agent, and the states and pairs that they carry.
import type { Bytes } from '../../support/bytes.ts';
import type { IcefloeError } from '../../support/error.ts';
import type { Candidate } from '../candidates/candidate.ts';
import type { IceRole } from '../checks/role.ts';
import type { CandidateError } from '../gathering/gatherer.ts';
import type { IceParameters } from '../parameters.ts';
import type { TraceEntry } from './trace.ts';

/** `RTCIceTransportState`. `disconnected` means that consent is in doubt, and may pass. */
export type IceState = 'new' | 'checking' | 'connected' | 'completed' | 'disconnected' | 'failed' | 'closed';
export type GatheringState = 'new' | 'gathering' | 'complete';
/** RFC 8445 §6.1.2.1. */
export type CheckListState = 'running' | 'completed' | 'failed';
/** `RTCStatsIceCandidatePairState`. A pair whose check was called off by a nomination is `frozen`. */
export type PairState = 'frozen' | 'waiting' | 'in-progress' | 'succeeded' | 'failed';
export type ConsentState = 'granted' | 'doubtful' | 'expired';
/** `relayed` if either end is a relay, `direct` if both are host addresses, and `punched` otherwise. */
export type Route = 'direct' | 'punched' | 'relayed';

/** `RTCIceCandidateInit`. */
export interface CandidateInit {
  readonly candidate: string;
  readonly sdpMid: string;
  readonly sdpMLineIndex: number;
  readonly usernameFragment: string;
}

export interface ComponentAddress {
  readonly streamId: string;
  readonly componentId: number;
}

/** A pair as it was at one moment. */
export interface CandidatePair extends ComponentAddress {
  /** The same as in `getStats()`. */
  readonly id: string;
  /** Once the pair has succeeded, this is the address that the peer sees. */
  readonly local: Candidate;
  readonly remote: Candidate;
  readonly priority: bigint;
  readonly state: PairState;
  readonly nominated: boolean;
  readonly route: Route;
  /** Of the latest check that was answered without being sent again, in milliseconds. */
  readonly roundTripTime: number | undefined;
  /** Why it failed. */
  readonly error: IcefloeError | undefined;
}

export interface AgentEvents {
  /** Null when gathering has ended for every stream. */
  candidate: [candidate: CandidateInit | null];
  candidateerror: [error: CandidateError];
  gatheringstate: [state: GatheringState];
  /** The first 256 wait for a listener. */
  message: [bytes: Bytes, on: ComponentAddress];
  state: [state: IceState];
  role: [role: IceRole];
  /** There are new local parameters to signal, after `restart()` or after the peer's. */
  restart: [localParameters: IceParameters];
  /** The like for one of several streams, when the others keep their credentials. */
  streamrestart: [localParameters: IceParameters, streamId: string];
  pairstate: [pair: CandidatePair];
  pairvalid: [pair: CandidatePair];
  pairnominated: [pair: CandidatePair];
  /** Data now goes over this pair, or what is known of its ends has changed its `route`. */
  selectedpair: [pair: CandidatePair];
  consent: [state: ConsentState, pair: CandidatePair];
  liststate: [state: CheckListState, streamId: string];
  /** Every check list has completed or failed. */
  checksdone: [];
  trace: [entry: TraceEntry];
}
