import { formatCandidate, parseCandidate } from '../ice/candidates/candidate.ts';
import { findStream, type IceDescription, type StreamDescription } from '../ice/description.ts';
import { DEFAULT_PACING, MAX_PACING, requireCredentials } from '../ice/parameters.ts';
import { IcefloeError, invalidArgument, quote, requireInteger } from '../support/error.ts';

const MAX_SDP_LENGTH = 1024 * 1024;
const ICE_LINE =
  /^a=(candidate|ice-ufrag|ice-pwd|ice-options|ice-lite|ice-pacing|end-of-candidates)(:|\s*$)/i;

/** The lines before the first `m=`, and those of each section. */
interface Sections {
  readonly session: readonly string[];
  readonly media: readonly {
    readonly id: string;
    readonly index: number;
    readonly lines: readonly string[];
  }[];
}

function invalid(why: string): IcefloeError {
  return new IcefloeError('invalid-sdp', `The description cannot be used: ${why}.`);
}

function split(sdp: string): Sections {
  if (typeof sdp !== 'string') throw invalid('it must be a string');
  if (sdp.length > MAX_SDP_LENGTH) throw invalid('it is longer than 1 MiB');
  const session: string[] = [];
  const media: string[][] = [];
  for (const line of sdp.trim().split(/\r?\n/)) {
    if (line.startsWith('m=')) media.push([]);
    (media.at(-1) ?? session).push(line);
  }
  if (media.length === 0) throw invalid('it has no m= line');
  return {
    session,
    media: media.map((lines, index) => ({ id: values(lines, 'mid')[0] ?? String(index), index, lines })),
  };
}

/** The value of each `a=name` line; empty for a flag. */
function values(lines: readonly string[], name: string): string[] {
  return lines.flatMap((line) => {
    const colon = line.indexOf(':');
    const head = colon < 0 ? line.trimEnd() : line.slice(0, colon);
    return head.toLowerCase() === `a=${name}` ? [line.slice(head.length + 1).trim()] : [];
  });
}

/** RFC 3264 §6: port 0 rejects a section. */
function isRejected(lines: readonly string[]): boolean {
  return /^m=\S+ 0[ /]/.test(lines[0] ?? '') && values(lines, 'bundle-only').length === 0;
}

/** The ids that share a transport with `id`, its own among them (RFC 8843). */
function bundleOf({ session }: Sections, id: string): string[] {
  const groups = values(session, 'group').map((group) => group.split(/\s+/));
  return groups.find(([kind, ...ids]) => kind === 'BUNDLE' && ids.includes(id))?.slice(1) ?? [];
}

/**
 * Reads the ICE attributes of a whole description (RFC 8839). Sections that are rejected, or that have
 * no credentials of their own or from the session, are left out. Throws `invalid-sdp` or `invalid-candidate`.
 */
export function readIceAttributes(sdp: string): IceDescription {
  const { session, media } = split(sdp);
  const [sessionFragment, sessionPassword] = [values(session, 'ice-ufrag')[0], values(session, 'ice-pwd')[0]];
  const sessionOptions = values(session, 'ice-options');
  const sessionEnds = values(session, 'end-of-candidates').length > 0;
  const streams = media.flatMap(({ id, index, lines }): StreamDescription[] => {
    const [usernameFragment = sessionFragment] = values(lines, 'ice-ufrag');
    const [password = sessionPassword] = values(lines, 'ice-pwd');
    if (isRejected(lines) || (!usernameFragment && !password)) return [];
    if (!usernameFragment || !password) throw invalid(`section ${quote(id)} lacks a=ice-ufrag or a=ice-pwd`);
    const options = [...sessionOptions, ...values(lines, 'ice-options')].flatMap((line) =>
      line.split(/[\s,]+/),
    );
    const iceOptions = [...new Set(options)].filter((option) => option !== '');
    const candidates = values(lines, 'candidate').map(parseCandidate);
    // RFC 8838 §16: a peer that does not trickle has said all in its description.
    const endOfCandidates =
      sessionEnds || values(lines, 'end-of-candidates').length > 0 || !iceOptions.includes('trickle');
    return [{ id, index, usernameFragment, password, iceOptions, candidates, endOfCandidates }];
  });
  if (streams.length === 0) throw invalid('no section has a=ice-ufrag and a=ice-pwd');
  const [pacing = String(DEFAULT_PACING)] = values(session, 'ice-pacing');
  if (!/^\d{1,10}$/.test(pacing)) throw invalid(`a=ice-pacing must be a number, not ${quote(pacing)}`);
  // Some servers write the flag into a section.
  const iceLite = [session, ...media.map(({ lines }) => lines)].some(
    (lines) => values(lines, 'ice-lite').length > 0,
  );
  return { iceLite, pacing: Number(pacing), streams };
}

/**
 * Replaces the ICE attributes of `sdp` with those of `description`, and leaves every other line as it is.
 * A section without a stream of its own gets the credentials of the stream that it is bundled with.
 */
export function writeIceAttributes(sdp: string, description: IceDescription): string {
  const sections = split(sdp);
  const { iceLite, pacing, streams } = description;
  const owners = new Map(
    streams.map((stream) => [findStream(sections.media, stream.id, stream.index), stream]),
  );
  const homeless = owners.get(undefined);
  if (homeless) throw invalid(`it has no section for the stream ${quote(homeless.id)}`);
  const media = sections.media.flatMap((section) => {
    const kept = section.lines.filter((line) => !ICE_LINE.test(line));
    if (isRejected(section.lines)) return kept;
    const own = owners.get(section);
    if (own) return [...kept, ...credentialLines(own), ...candidateLines(own)];
    const bundle = bundleOf(sections, section.id);
    const [, shared] = [...owners].find(([owner]) => owner && bundle.includes(owner.id)) ?? [];
    return shared ? [...kept, ...credentialLines(shared)] : kept;
  });
  requireInteger('pacing', pacing, 0, MAX_PACING);
  const lines = [
    ...sections.session.filter((line) => !ICE_LINE.test(line)),
    // RFC 8839 §4.2.1.4: a lite agent has no pacing to propose.
    iceLite ? 'a=ice-lite' : `a=ice-pacing:${pacing}`,
    ...media,
  ];
  const lineEnd = sdp.includes('\r\n') || !sdp.includes('\n') ? '\r\n' : '\n';
  return lines.map((line) => line + lineEnd).join('');
}

function credentialLines(stream: StreamDescription): string[] {
  const { usernameFragment, password } = requireCredentials('The streams of a description', stream);
  const broken = stream.iceOptions.find((option) => !/^[!-~]+$/.test(option));
  if (broken !== undefined) throw invalidArgument(`${quote(broken)} cannot be an ICE option.`);
  const options = stream.iceOptions.length > 0 ? [`a=ice-options:${stream.iceOptions.join(' ')}`] : [];
  return [`a=ice-ufrag:${usernameFragment}`, `a=ice-pwd:${password}`, ...options];
}

function candidateLines({ candidates, endOfCandidates }: StreamDescription): string[] {
  const lines = candidates.map((candidate) => `a=${formatCandidate(candidate)}`);
  return endOfCandidates ? [...lines, 'a=end-of-candidates'] : lines;
}
