import { html, update } from '../ui/dom.ts';
import { formatDuration } from '../ui/format.ts';
import { badge, empty, type Tone, table } from '../ui/parts.ts';
import type { CandidateRow, PairRow } from './trace.ts';

const TONES = new Map<string, Tone>([
  ['in-progress', 'warn'],
  ['succeeded', 'active'],
  ['failed', 'bad'],
]);

export function candidateTable(candidates: readonly CandidateRow[]): HTMLElement {
  if (candidates.length === 0)
    return empty(
      'Candidates are the addresses at which each side may be reached. They appear when a peer joins.',
    );
  const rows = candidates.map((candidate) => [
    candidate.owner,
    end(candidate),
    candidate.protocol.toUpperCase(),
    html('span', { class: 'mono' }, String(candidate.priority)),
  ]);
  return table('Candidates', ['Whose', 'Candidate', 'Over', 'Priority'], rows);
}

export function pairTable(pairs: readonly PairRow[]): HTMLElement {
  if (pairs.length === 0)
    return empty('No pairs yet. Each candidate of one side is paired with each of the other, and checked.');
  const selectedFirst = pairs.toSorted((a, b) => Number(b.selected) - Number(a.selected));
  const rows = selectedFirst.map(({ local, remote, state, selected, roundTripTime }) => [
    end(local),
    end(remote),
    html(
      'span',
      { class: 'stack last' },
      selected ? badge('good', 'selected') : badge(TONES.get(state) ?? 'idle', state),
      html('span', { class: 'hint' }, roundTripTime === null ? '–' : formatDuration(roundTripTime)),
    ),
  ]);
  return update(table('Candidate pairs', ['Local', 'Remote', 'State'], rows), { class: 'table pairs' });
}

/** Always two lines, so that all rows are alike. An address that does not fit is cut short. */
function end({ type, address }: PairRow['local']): HTMLElement {
  return html(
    'span',
    { class: 'stack' },
    html('b', {}, type),
    html('span', { class: 'mono', title: address }, address),
  );
}
