import { formatCandidate } from '../ice/candidates/candidate.ts';
import { readCandidates } from '../ice/candidates/remote-input.ts';
import type { IceDescription, StreamDescription } from '../ice/description.ts';
import { DEFAULT_PACING, MAX_PACING, requireCredentials } from '../ice/parameters.ts';
import { isUnnamed, matchSections } from '../ice/stream-matching.ts';
import { IcefloeError, invalidArgument, quote, requireInteger } from '../support/error.ts';

const MAX_SDP_LENGTH = 1024 * 1024;
const ICE_LINE =
  /^a=(candidate|remote-candidates|ice-ufrag|ice-pwd|ice-options|ice-lite|ice-pacing|end-of-candidates)(:|\s*$)/i;

/** The lines before the first `m=`, and those of each section. */
interface Sections {
  readonly session: readonly string[];
  readonly media: readonly Section[];
}

interface Section {
  readonly id: string;
  readonly index: number;
  readonly lines: readonly string[];
}

function invalid(why: string): IcefloeError {
  return new IcefloeError('invalid-sdp', `The description cannot be used: ${why}.`);
}

function split(sdp: string): Sections {
  if (typeof sdp !== 'string') throw invalid('it must be a string');
  if (sdp.length > MAX_SDP_LENGTH) throw invalid('it is longer than 1 MiB');
  const session: string[] = [];
  const media: string[][] = [];
  for (const line of sdp.trim().split(/\r\n|[\r\n]/)) {
    if (line.trimStart().startsWith('m=')) media.push([]);
    (media.at(-1) ?? session).push(line);
  }
  return {
    session,
    media: media.map((lines, index) => ({ id: values(lines, 'mid')[0] ?? String(index), index, lines })),
  };
}

/** The value of each `a=name` line; empty for a flag. */
function values(lines: readonly string[], name: string): string[] {
  return lines.flatMap((padded) => {
    const line = padded.trimStart();
    const colon = line.indexOf(':');
    const head = colon < 0 ? line.trimEnd() : line.slice(0, colon);
    return head.toLowerCase() === `a=${name}` ? [line.slice(head.length + 1).trim()] : [];
  });
}

/** RFC 3264 §6: port 0 rejects a section. */
function isRejected(lines: readonly string[]): boolean {
  return /^\s*m=\S+ 0[ /]/.test(lines[0] ?? '') && values(lines, 'bundle-only').length === 0;
}

/** The ids that share a transport with `id`, its own among them (RFC 8843). */
function bundleOf({ session }: Sections, id: string): string[] {
  const groups = values(session, 'group').map((group) => group.split(/\s+/));
  return groups.find(([kind, ...ids]) => kind === 'BUNDLE' && ids.includes(id))?.slice(1) ?? [];
}

/**
 * Reads the ICE attributes of a whole description (RFC 8839), or of a fragment without an `m=` line, as WHIP
 * servers send. Lines that cannot be used are left out, and so are sections that are rejected or that lack
 * credentials. Throws `invalid-sdp` if no section is left.
 */
export function readIceAttributes(sdp: string): IceDescription {
  const { session, media: declared } = split(sdp);
  const media =
    declared.length > 0 ? declared : [{ id: values(session, 'mid')[0] ?? '0', index: 0, lines: [] }];
  // Cameras that also speak RTSP write port 0 on sections that are in use.
  const inUse = media.filter(({ lines }) => !isRejected(lines) || values(lines, 'candidate').length > 0);
  const read = inUse.map((section, at) => readSection(section, session, at === 0));
  const streams = read.filter(({ usernameFragment, password }) => usernameFragment && password);
  if (streams.length === 0) {
    const half = read.find(({ usernameFragment, password }) => usernameFragment || password);
    if (half) throw invalid(`section ${quote(half.id)} lacks a=ice-ufrag or a=ice-pwd`);
    throw invalid(declared.length > 0 ? 'no section has a=ice-ufrag and a=ice-pwd' : 'it has no m= line');
  }
  // Some servers write these into a section.
  const everywhere = [...session, ...media.flatMap(({ lines }) => lines)];
  const pacing = values(everywhere, 'ice-pacing').find((value) => /^\d{1,10}$/.test(value));
  return {
    iceLite: values(everywhere, 'ice-lite').length > 0,
    pacing: Math.min(Number(pacing ?? DEFAULT_PACING), MAX_PACING),
    streams,
  };
}

/** Candidates that stand before the first `m=` line go to the first section. */
function readSection(
  { id, index, lines }: Section,
  session: readonly string[],
  first: boolean,
): StreamDescription {
  const inherited = (name: string): string[] => [...values(lines, name), ...values(session, name)];
  const options = [...values(session, 'ice-options'), ...values(lines, 'ice-options')];
  const iceOptions = [...new Set(options.flatMap((line) => line.split(/[\s,]+/)))].filter((option) =>
    /^[!-~]+$/.test(option),
  );
  const remoteCandidates = values(lines, 'remote-candidates').flatMap((line) =>
    Array.from(
      line.matchAll(/(?:^| )(\d{1,3}) ([\w.:%-]{1,253}) (\d{1,5})(?= |$)/g),
      ([, component, address = '', port]) => ({
        componentId: Number(component),
        address,
        port: Number(port),
      }),
    ),
  );
  return {
    id,
    index,
    usernameFragment: inherited('ice-ufrag').find(Boolean) ?? '',
    password: inherited('ice-pwd').find(Boolean) ?? '',
    iceOptions,
    candidates: readCandidates(first ? inherited('candidate') : values(lines, 'candidate')),
    // RFC 8838 §16: a peer that does not trickle has said all in its description.
    endOfCandidates: inherited('end-of-candidates').length > 0 || !iceOptions.includes('trickle'),
    ...(remoteCandidates.length > 0 && { remoteCandidates }),
  };
}

/**
 * Replaces the ICE attributes of `sdp` with those of `description`, and leaves every other line as it is.
 * A section without a stream of its own gets the credentials of the stream that it is bundled with.
 */
export function writeIceAttributes(sdp: string, description: IceDescription): string {
  const sections = split(sdp);
  const { iceLite, pacing, streams } = description;
  const owners = ownersOf(sections, streams);
  const media = sections.media.flatMap((section) => {
    const kept = section.lines.filter((line) => !ICE_LINE.test(line));
    if (isRejected(section.lines)) return kept;
    const own = owners.get(section);
    if (own) return [...kept, ...credentialLines(own), ...candidateLines(own)];
    const bundle = bundleOf(sections, section.id);
    const [, shared] = [...owners].find(([owner]) => bundle.includes(owner.id)) ?? [];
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

/** The stream that each section describes. A single unnamed one takes the first section that is not rejected. */
function ownersOf(
  { media }: Sections,
  streams: readonly StreamDescription[],
): Map<Section, StreamDescription> {
  if (media.length === 0) throw invalid('it has no m= line');
  const matches = matchSections(streams, media);
  const open = media.filter(({ lines }) => !isRejected(lines));
  const [only] = streams;
  if (
    only &&
    streams.length === 1 &&
    isUnnamed(only) &&
    open[0] &&
    !open.some((one) => one === matches.get(only))
  ) {
    matches.set(only, open[0]);
  }
  const homeless = streams.find((stream) => !matches.has(stream));
  if (homeless) throw invalid(`it has no section for the stream ${quote(homeless.id)}`);
  return new Map([...matches].map(([stream, section]) => [section, stream]));
}

function credentialLines(stream: StreamDescription): string[] {
  const { usernameFragment, password } = requireCredentials('The streams of a description', stream);
  const broken = stream.iceOptions.find((option) => !/^[!-~]+$/.test(option));
  if (broken !== undefined) throw invalidArgument(`${quote(broken)} cannot be an ICE option.`);
  const options = stream.iceOptions.length > 0 ? [`a=ice-options:${stream.iceOptions.join(' ')}`] : [];
  return [`a=ice-ufrag:${usernameFragment}`, `a=ice-pwd:${password}`, ...options];
}

function candidateLines({ candidates, remoteCandidates = [], endOfCandidates }: StreamDescription): string[] {
  const ends = remoteCandidates
    .flatMap(({ componentId, address, port }) => [componentId, address, port])
    .join(' ');
  if (/[^ -~]/.test(ends)) throw invalidArgument(`${quote(ends)} cannot stand in a=remote-candidates.`);
  return [
    ...candidates.map((candidate) => `a=${formatCandidate(candidate)}`),
    ...(ends ? [`a=remote-candidates:${ends}`] : []),
    ...(endOfCandidates ? ['a=end-of-candidates'] : []),
  ];
}
