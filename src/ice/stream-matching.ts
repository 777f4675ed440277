// Tells which stream a section of a description, or a trickled candidate, belongs to.
import type { RemoteInput } from './candidates/remote-input.ts';
import type { StreamDescription } from './description.ts';

interface Named {
  readonly id: string;
  readonly index: number;
}

/** Its id is only its index, so it says nothing of what the other side calls it. */
export function isUnnamed({ id, index }: Named): boolean {
  return id === String(index);
}

/**
 * The section for each of `streams` that has one. Ids decide. The index stands in where one side has
 * given no name, or where the two sides have no name in common.
 */
export function matchSections<Stream extends Named, Section extends Named>(
  streams: readonly Stream[],
  sections: readonly Section[],
): Map<Stream, Section> {
  const byId = (stream: Stream): Section | undefined => sections.find(({ id }) => id === stream.id);
  const claimed = new Set(streams.flatMap((stream) => byId(stream) ?? []));
  const byIndex = (stream: Stream): Section | undefined =>
    sections.find(
      (section) =>
        section.index === stream.index &&
        !claimed.has(section) &&
        (claimed.size === 0 || isUnnamed(stream) || isUnnamed(section)),
    );
  return new Map(
    streams.flatMap((stream): [Stream, Section][] => {
      const section = byId(stream) ?? byIndex(stream);
      return section ? [[stream, section]] : [];
    }),
  );
}

/** As `matchSections`, but a single stream takes its bundle's transport, and one without a name the first there is. */
export function matchRemoteSections<Stream extends Named>(
  streams: readonly Stream[],
  sections: readonly StreamDescription[],
): Map<Stream, StreamDescription> {
  const matches = matchSections(streams, sections);
  const [only] = streams;
  if (!only || streams.length > 1) return matches;
  const match = matches.get(only) ?? (isUnnamed(only) ? sections[0] : undefined);
  const transport = sections.find(({ id }) => id === match?.bundleTag) ?? match;
  return transport ? matches.set(only, transport) : matches;
}

/**
 * As in `RTCIceCandidateInit`, `sdpMid` overrules `sdpMLineIndex`. The index stands in as it does for sections.
 * `remoteId` is the id of a stream's section.
 */
export function streamForCandidate<Stream extends Named & { readonly remoteId: string | undefined }>(
  streams: readonly Stream[],
  { sdpMid, sdpMLineIndex }: Pick<RemoteInput, 'sdpMid' | 'sdpMLineIndex'>,
  sharesNames: boolean,
): Stream | undefined {
  const atIndex =
    typeof sdpMLineIndex === 'number' ? streams.find(({ index }) => index === sdpMLineIndex) : streams[0];
  if (!sdpMid) return atIndex;
  const named =
    streams.find(({ remoteId }) => remoteId === sdpMid) ?? streams.find(({ id }) => id === sdpMid);
  const indexCounts = atIndex && (!sharesNames || isUnnamed(atIndex) || sdpMid === String(atIndex.index));
  return named ?? (indexCounts ? atIndex : undefined);
}
