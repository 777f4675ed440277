// One side's ICE parameters and candidates, as plain data.
import type { Candidate } from './candidates/candidate.ts';

/** The ICE attributes of one `m=` section. */
export interface StreamDescription {
  /** Its `a=mid`, or else its index as text. */
  readonly id: string;
  /** Its place among the `m=` sections, from 0. */
  readonly index: number;
  readonly usernameFragment: string;
  readonly password: string;
  readonly iceOptions: readonly string[];
  readonly candidates: readonly Candidate[];
  readonly endOfCandidates: boolean;
  /** As in `IceParameters`. SDP has no place for it. */
  readonly generation?: number;
  /** The id of a later section that holds the transport of this one's bundle (RFC 8843). */
  readonly bundleTag?: string;
  /** The far ends of the nominated pairs, which the controlling side names (`a=remote-candidates`). */
  readonly remoteCandidates?: readonly Pick<Candidate, 'componentId' | 'address' | 'port'>[];
}

/** All that one side has to say about ICE (RFC 8839 §5). It is plain data, and survives JSON. */
export interface IceDescription {
  readonly iceLite: boolean;
  /** In milliseconds. */
  readonly pacing: number;
  readonly streams: readonly StreamDescription[];
}

/** What our agents announce: RFC 8445 §10 and RFC 8838 §3. */
export const ICE_OPTIONS: readonly string[] = Object.freeze(['ice2', 'trickle']);
