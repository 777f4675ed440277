import { formatCandidate } from '../ice/candidates/candidate.ts';
import type { IceDescription, StreamDescription } from '../ice/description.ts';
import { MAX_PACING, requireCredentials } from '../ice/parameters.ts';
import { isUnnamed, matchSections } from '../ice/stream-matching.ts';
import { invalidArgument, quote, requireInteger } from '../support/error.ts';
import { bundleOf, invalid, isRejected, type Section, type Sections, split } from './sdp-sections.ts';

const ICE_LINE =
  /^a=(candidate|remote-candidates|ice-ufrag|ice-pwd|ice-options|ice-lite|ice-pacing|end-of-candidates)(:|\s*$)/i;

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

/** The stream that each section describes. A single unnamed one takes the section that holds the transport. */
function ownersOf(
  sections: Sections,
  streams: readonly StreamDescription[],
): Map<Section, StreamDescription> {
  const { media } = sections;
  if (media.length === 0) throw invalid('it has no m= line');
  const matches = matchSections(streams, media);
  const [only] = streams;
  if (only && streams.length === 1 && isUnnamed(only)) {
    const open = media.filter(({ lines }) => !isRejected(lines));
    const match = open.find((section) => section === matches.get(only)) ?? open[0];
    const transport = open.find(({ id }) => match && id === bundleOf(sections, match.id)[0]) ?? match;
    if (transport) matches.set(only, transport);
  }
  const homeless = streams.find((stream) => !matches.has(stream));
  if (homeless) throw invalid(`it has no section for the stream ${quote(homeless.id)}`);
  return new Map([...matches].map(([stream, section]) => [section, stream]));
}

function credentialLines(stream: StreamDescription): string[] {
  const { usernameFragment, password } = requireCredentials('The streams of a description', stream);
  const broken = stream.iceOptions.find((option) => !/^[!-~]+$/.test(option));
  if (broken !== undefined) throw invalidArgument(`${quote(broken)} is not a valid ICE option.`);
  const options = stream.iceOptions.length > 0 ? [`a=ice-options:${stream.iceOptions.join(' ')}`] : [];
  return [`a=ice-ufrag:${usernameFragment}`, `a=ice-pwd:${password}`, ...options];
}

function candidateLines({ candidates, remoteCandidates = [], endOfCandidates }: StreamDescription): string[] {
  const ends = remoteCandidates
    .flatMap(({ componentId, address, port }) => [componentId, address, port])
    .join(' ');
  if (/[^ -~]/.test(ends))
    throw invalidArgument(`${quote(ends)} is not a valid value for a=remote-candidates.`);
  return [
    ...candidates.map((candidate) => `a=${formatCandidate(candidate)}`),
    ...(ends ? [`a=remote-candidates:${ends}`] : []),
    ...(endOfCandidates ? ['a=end-of-candidates'] : []),
  ];
}
