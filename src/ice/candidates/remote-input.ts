// Reads the several forms that `addRemoteCandidate` takes.
import { IcefloeError } from '../../support/error.ts';
import { type Candidate, type CandidateFields, formatExactly, parseCandidate } from './candidate.ts';

/** For each component. */
export const MAX_REMOTE_CANDIDATES = 128;

/** `RTCIceCandidateInit`, or an `RTCIceCandidate`. */
export interface RemoteCandidateInit {
  readonly candidate?: string;
  readonly sdpMid?: string | null;
  readonly sdpMLineIndex?: number | null;
  readonly usernameFragment?: string | null;
}

/** Null, an empty line and `a=end-of-candidates` all end the candidates. */
export type RemoteCandidateInput = string | RemoteCandidateInit | CandidateFields | null | undefined;

export interface RemoteInput extends Omit<RemoteCandidateInit, 'candidate'> {
  readonly candidate: Candidate | null;
}

export function readRemoteInput(input: RemoteCandidateInput): RemoteInput {
  if (typeof input !== 'object' && typeof input !== 'string' && input !== undefined) {
    throw new IcefloeError(
      'invalid-candidate',
      'A candidate must be a string, an RTCIceCandidateInit or null.',
    );
  }
  const init = typeof input === 'string' ? { candidate: input } : asInit(input ?? {});
  const line = init.candidate ?? '';
  const ends = typeof line === 'string' && /^\s*((a=)?end-of-candidates\s*)?$/.test(line);
  const candidate = ends ? null : parseCandidate(line);
  const usernameFragment = init.usernameFragment || candidate?.usernameFragment;
  return { candidate, usernameFragment, sdpMid: init.sdpMid, sdpMLineIndex: init.sdpMLineIndex };
}

function asInit(input: RemoteCandidateInit | CandidateFields): RemoteCandidateInit {
  return isFields(input) ? { candidate: formatExactly(input) } : input;
}

function isFields(input: RemoteCandidateInit | CandidateFields): input is CandidateFields {
  return 'address' in input && !('candidate' in input);
}

/** Which candidates of a description are kept first, when a component cannot take them all. */
const KEPT_FIRST: readonly string[] = ['srflx', 'relay'];

/** Writing one of these as a line and reading it again would give the same. */
const checked = new WeakSet<object>();

export function markAsChecked(candidate: Candidate): Candidate {
  checked.add(candidate);
  return candidate;
}

function isChecked(input: RemoteCandidateInput): input is Candidate {
  return typeof input === 'object' && input !== null && checked.has(input);
}

/** The candidates of a description that can be read. One that cannot does not cost the rest (RFC 8839 §5.1). */
export function readCandidates(given: readonly RemoteCandidateInput[] | undefined): Candidate[] {
  const candidates = (Array.isArray(given) ? given : []).flatMap((input) => {
    try {
      return isChecked(input) ? input : (readRemoteInput(input).candidate ?? []);
    } catch {
      return [];
    }
  });
  if (candidates.length <= MAX_REMOTE_CANDIDATES) return candidates;
  return candidates.sort((a, b) => KEPT_FIRST.indexOf(b.type) - KEPT_FIRST.indexOf(a.type));
}
