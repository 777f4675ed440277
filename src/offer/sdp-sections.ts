// Cuts an SDP into its sections, and finds attributes in them.
import { IcefloeError } from '../support/error.ts';

const MAX_SDP_LENGTH = 1024 * 1024;

/** The lines before the first `m=`, and those of each section. */
export interface Sections {
  readonly session: readonly string[];
  readonly media: readonly Section[];
}

export interface Section {
  readonly id: string;
  readonly index: number;
  readonly lines: readonly string[];
}

export function invalid(why: string): IcefloeError {
  return new IcefloeError('invalid-sdp', `The SDP is invalid: ${why}.`);
}

export function split(sdp: string): Sections {
  if (typeof sdp !== 'string') throw invalid('it must be a string');
  if (sdp.length > MAX_SDP_LENGTH) throw invalid('it is longer than 1 MiB');
  const session: string[] = [];
  const media: string[][] = [];
  for (const line of sdp
    .replace(/\0/g, '')
    .trim()
    .split(/\r\n|[\r\n]/)) {
    if (line.trimStart().startsWith('m=')) media.push([]);
    (media.at(-1) ?? session).push(line);
  }
  return {
    session,
    media: media.map((lines, index) => ({ id: values(lines, 'mid')[0] ?? String(index), index, lines })),
  };
}

/** The value of each `a=name` line; empty for a flag. */
export function values(lines: readonly string[], name: string): string[] {
  return lines.flatMap((padded) => {
    const line = padded.trimStart();
    const colon = line.indexOf(':');
    const head = colon < 0 ? line.trimEnd() : line.slice(0, colon);
    return head.toLowerCase() === `a=${name}` ? [line.slice(head.length + 1).trim()] : [];
  });
}

/** RFC 3264 §6: port 0 rejects a section. */
export function isRejected(lines: readonly string[]): boolean {
  return /^\s*m=\S+ 0[ /]/.test(lines[0] ?? '') && values(lines, 'bundle-only').length === 0;
}

/** The ids that share a transport with `id`, its own among them. The first is the tag, whose section holds it (RFC 8843). */
export function bundleOf({ session }: Sections, id: string): string[] {
  const groups = values(session, 'group').map((group) => group.split(/\s+/));
  return groups.find(([kind, ...ids]) => kind === 'BUNDLE' && ids.includes(id))?.slice(1) ?? [];
}
