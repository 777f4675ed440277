// What two peers tell each other about their media, and its limits. docs/wire-formats.md describes it.

export const CHANNEL = 'icefloe/media';
export const VERSION = 1;
/** From one peer to another. */
export const MAX_STREAMS = 8;
/** Of each kind, in one stream. */
export const MAX_TRACKS = 2;
/** For one description. */
export const MAX_CANDIDATES = 64;
const MAX_LABEL_LENGTH = 256;
const MAX_SDP_LENGTH = 256 * 1024;

/** Each stream may need two slots, and a slot is a section for audio and one for video. */
const SECTIONS = /^(m=audiom=video){1,16}$/;
/** An IP address that is not link-local, or what browsers put in its place. Another name would choose whom we look up. */
const CANDIDATE =
  /^candidate:(?:\S+ ){4}(?!169\.254|fe[89ab]\w:|[0:]*:ffff:)(?:(?:\d+\.){3}\d+|[\da-f]*:[\da-f:]+|[\da-f-]{36}\.local) (\d+) [ -~]+$/i;

export interface StreamListing {
  readonly id: number;
  readonly label: string;
  /** The places of their transceivers. */
  readonly tracks: readonly number[];
}

export interface Content {
  /** All that the sender publishes to the receiver now. */
  readonly streams?: readonly StreamListing[];
  /** An offer or an answer. */
  readonly sdp?: string;
  /** The offer restarts ICE. */
  readonly restart?: boolean;
  readonly candidate?: string;
  readonly bye?: boolean;
}

export interface Signal extends Content {
  readonly version: number;
  /** The sender's session, and the receiver's if the sender knows it. */
  readonly from: number;
  readonly to?: number;
}

export function isLabel(label: unknown): label is string {
  return typeof label === 'string' && label.length <= MAX_LABEL_LENGTH;
}

/** False for anything that an honest peer of this version would not send. */
export function isWellFormed({ from, streams = [], sdp, candidate = '' }: Signal): boolean {
  return (
    Number.isFinite(from) &&
    typeof candidate === 'string' &&
    isList(streams, MAX_STREAMS, isListing) &&
    (sdp === undefined ||
      (typeof sdp === 'string' &&
        sdp.length <= MAX_SDP_LENGTH &&
        SECTIONS.test(`${sdp.match(/^m=\w*/gm)?.join('')}`)))
  );
}

/** Whether checks may go to a candidate. They never go to a system port. */
export function isAllowedCandidate(candidate: string): boolean {
  return candidate.length < 400 && Number(CANDIDATE.exec(candidate)?.[1]) >= 1024;
}

/** Candidates come one by one, where they are checked and counted. No line is removed, since the next might then mean more. */
export function withoutCandidates(sdp: string): string {
  return sdp.replace(/candidate/gi, 'x');
}

function isListing(listing: StreamListing | null): boolean {
  const isPlace = (place: number): boolean => place >>> 0 === place && place < 2 * MAX_TRACKS * MAX_STREAMS;
  return (
    Number.isFinite(listing?.id) && isLabel(listing?.label) && isList(listing.tracks, 2 * MAX_TRACKS, isPlace)
  );
}

function isList<Item>(list: readonly Item[], limit: number, isItem: (item: Item) => boolean): boolean {
  return Array.isArray(list) && list.length <= limit && list.every(isItem);
}
