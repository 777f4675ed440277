import { type Child, html, update } from '../ui/dom.ts';
import { formatDuration } from '../ui/format.ts';
import { badge, empty, type RowGroup, type Tone, table } from '../ui/parts.ts';
import type { CandidateRow, PairRow } from './trace.ts';

/** The terms of RFC 8445, and the three states that the page adds, in plain words. */
const STATES = new Map<string, readonly [Tone, string]>([
  ['frozen', ['idle', 'on hold']],
  ['waiting', ['idle', 'queued']],
  ['in-progress', ['warn', 'checking']],
  ['inprogress', ['warn', 'checking']],
  ['succeeded', ['active', 'works']],
  ['failed', ['bad', 'failed']],
  ['standing-by', ['active', 'standing by']],
  ['silent', ['warn', 'silent']],
  ['abandoned', ['bad', 'given up']],
]);
const TYPES = new Map([
  ['host', 'own'],
  ['srflx', 'outside'],
  ['prflx', 'discovered'],
]);

export function candidateTable(candidates: readonly CandidateRow[]): HTMLElement {
  if (candidates.length === 0)
    return empty(
      'Candidates are the addresses at which each side may be reached. They appear when a peer joins.',
    );
  const groups = byPath(candidates, (candidate) => [
    stack(
      name(candidate.owner),
      candidate.peer !== null && html('span', { class: 'hint cut' }, 'for ', name(candidate.peer)),
    ),
    end(candidate),
    update(
      stack(candidate.protocol.toUpperCase(), html('span', { class: 'mono' }, String(candidate.priority))),
      { class: 'stack last' },
    ),
  ]);
  return update(table('Candidates', ['Whose', 'Candidate', 'Priority'], groups), {
    class: 'table candidates',
  });
}

export function pairTable(pairs: readonly PairRow[]): HTMLElement {
  if (pairs.length === 0)
    return empty('No pairs yet. Each candidate of one side is paired with each of the other, and checked.');
  const rank = ({ selected, state }: PairRow): number => (selected ? 2 : Number(state === 'standing-by'));
  const groups = byPath(
    pairs.toSorted((a, b) => rank(b) - rank(a)),
    ({ peer, local, remote, state, selected, roundTripTime }) => [
      end(local),
      end(remote, peer),
      html(
        'span',
        { class: 'stack last' },
        selected ? badge('good', 'selected') : badge(...(STATES.get(state) ?? ['idle', state])),
        html('span', { class: 'hint' }, roundTripTime === null ? '–' : formatDuration(roundTripTime)),
      ),
    ],
  );
  return update(table('Candidate pairs', ['Local', 'Remote', 'State'], groups), { class: 'table pairs' });
}

/** The paths get headings only if there are two. */
function byPath<Row extends { path: PairRow['path'] }>(
  rows: readonly Row[],
  cellsOf: (row: Row) => Child[],
): RowGroup[] {
  const on = (path: Row['path']): Child[][] => rows.filter((row) => row.path === path).map(cellsOf);
  const [direct, own] = [on('webrtc'), on('icefloe')];
  if (direct.length === 0) return [{ rows: own }];
  return [
    { heading: 'Direct path, by the browser’s WebRTC', rows: direct },
    { heading: 'Through the edge, by icefloe’s own ICE', rows: own },
  ];
}

/** Always two lines, so that all rows are alike. */
function stack(first: Child, second: Child): HTMLElement {
  return html('span', { class: 'stack' }, first, second);
}

/** A name gives way to everything beside it. */
function name(text: string): HTMLElement {
  return html('bdi', { class: 'cut', title: text }, text);
}

function end({ type, address }: PairRow['local'], owner: string | null = null): HTMLElement {
  return stack(
    html(
      'span',
      { class: 'kind' },
      html('b', { title: type }, TYPES.get(type) ?? type),
      owner !== null && name(owner),
    ),
    html('span', { class: 'mono', title: address }, address),
  );
}
