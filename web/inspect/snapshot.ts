// Turns `getStats()` into the rows of the candidate and pair tables.
import type { CandidatePairStats, CandidateStats, IceStatsReport } from 'icefloe';
import { formatEndpoint } from '../ui/format.ts';
import type { CandidateRow, PairRow, Trace } from './trace.ts';

export type Snapshot = Pick<Trace, 'candidates' | 'pairs'>;

/** The candidates and the check list of one agent. `names` are those of its own side and of the other. */
export function snapshotOf(report: IceStatsReport, names: readonly [own: string, other: string]): Snapshot {
  const all = [...report.values()];
  const selectedId = all.find((stats) => stats.type === 'transport')?.selectedCandidatePairId;
  const candidates = (['local-candidate', 'remote-candidate'] as const).flatMap((side, index) =>
    all
      .filter((stats): stats is CandidateStats => stats.type === side)
      .map(
        (stats): CandidateRow => ({
          ...endOf(stats),
          owner: names[index] ?? '',
          protocol: stats.protocol,
          priority: stats.priority,
        }),
      ),
  );
  const rowOf = (pair: CandidatePairStats): PairRow => ({
    local: endOf(report.get(pair.localCandidateId) as CandidateStats),
    remote: endOf(report.get(pair.remoteCandidateId) as CandidateStats),
    state: pair.state,
    selected: pair.id === selectedId,
    roundTripTime: pair.currentRoundTripTime === undefined ? null : pair.currentRoundTripTime * 1000,
  });
  return { candidates, pairs: all.filter((stats) => stats.type === 'candidate-pair').map(rowOf) };
}

/** One table of several agents. A room's agents share their own candidates, which are listed once. */
export function mergeSnapshots(snapshots: readonly Snapshot[]): Snapshot {
  const candidates = new Map(
    snapshots.flatMap((each) => each.candidates).map((row) => [`${row.owner} ${row.address}`, row]),
  );
  return { candidates: [...candidates.values()], pairs: snapshots.flatMap(({ pairs }) => pairs) };
}

function endOf(candidate: CandidateStats): PairRow['local'] {
  return { type: candidate.candidateType, address: formatEndpoint(candidate) };
}
