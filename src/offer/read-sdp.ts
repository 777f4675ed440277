import { readCandidates } from '../ice/candidates/remote-input.ts';
import type { IceDescription, StreamDescription } from '../ice/description.ts';
import { DEFAULT_PACING, MAX_PACING, PASSWORD, USERNAME_FRAGMENT } from '../ice/parameters.ts';
import { quote } from '../support/error.ts';
import { bundleOf, invalid, isRejected, type Section, type Sections, split, values } from './sdp-sections.ts';

/** More sections than any agent has streams for are not read. */
const MAX_SECTIONS = 256;

/**
 * Reads the ICE attributes of a whole description (RFC 8839), or of a fragment without an `m=` line, as WHIP
 * servers send. Lines that cannot be used are left out, and so are sections that are rejected or that lack
 * credentials. Throws `invalid-sdp` if no section is left.
 */
export function readIceAttributes(sdp: string): IceDescription {
  const { session, media: declared } = split(sdp);
  const fragment = { id: values(session, 'mid')[0] ?? '0', index: 0, lines: [] };
  const media = declared.length > 0 ? declared.slice(0, MAX_SECTIONS) : [fragment];
  const open = media.filter(({ lines }) => !isRejected(lines));
  // Cameras that also speak RTSP write port 0 on sections that are in use.
  const read = (open.length > 0 ? open : media).map((section, at) =>
    readSection({ session, media }, section, at === 0),
  );
  const streams = read.filter(({ usernameFragment, password }) => usernameFragment && password);
  if (streams.length === 0) {
    const half = read.find(({ usernameFragment, password }) => usernameFragment || password);
    if (half) throw invalid(`section ${quote(half.id)} is missing a=ice-ufrag or a=ice-pwd`);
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
function readSection(sections: Sections, { id, index, lines }: Section, first: boolean): StreamDescription {
  const { session, media } = sections;
  const inherited = (name: string): string[] => [...values(lines, name), ...values(session, name)];
  const candidateLines = first ? inherited('candidate') : values(lines, 'candidate');
  const bundle = bundleOf(sections, id);
  const [tag] = bundle;
  // A section with candidates and no credentials has left those to the rest of its bundle.
  const lenders = candidateLines.length > 0 ? media.filter((other) => bundle.includes(other.id)) : [];
  const credential = (name: string, form: RegExp): string => {
    const own = inherited(name).find((value) => form.test(value));
    return (
      own ?? lenders.flatMap((other) => values(other.lines, name)).find((value) => form.test(value)) ?? ''
    );
  };
  const options = [...values(session, 'ice-options'), ...values(lines, 'ice-options')];
  const iceOptions = [...new Set(options.flatMap((line) => line.split(/[\s,]+/)))].filter((option) =>
    /^[!-~]+$/.test(option),
  );
  const remoteCandidates = values(lines, 'remote-candidates').flatMap(readRemoteCandidates);
  const followsTag =
    candidateLines.length === 0 && media.some((other) => other.id === tag && other.index > index);
  return {
    id,
    index,
    usernameFragment: credential('ice-ufrag', USERNAME_FRAGMENT),
    password: credential('ice-pwd', PASSWORD),
    iceOptions,
    // An extension may name an interface in any language.
    candidates: readCandidates(candidateLines.map((line) => line.replace(/[^\t -~]/g, '_'))),
    // RFC 8838 §16: a peer that does not trickle has said all in its description.
    endOfCandidates: inherited('end-of-candidates').length > 0 || !iceOptions.includes('trickle'),
    ...(followsTag && { bundleTag: tag }),
    ...(remoteCandidates.length > 0 && { remoteCandidates }),
  };
}

function readRemoteCandidates(line: string): NonNullable<StreamDescription['remoteCandidates']> {
  const triples = line.matchAll(/(?:^| )(\d{1,3}) ([\w.:%-]{1,253}) (\d{1,5})(?= |$)/g);
  return Array.from(triples, ([, component, address = '', port]) => ({
    componentId: Number(component),
    address,
    port: Number(port),
  }));
}
