// Turns statistics, icefloe's or the browser's, into the rows of the candidate and pair tables.
import type { CandidatePairStats, CandidateStats, TransportStats } from 'icefloe';
import { formatEndpoint } from '../ui/format.ts';
import type { CandidateRow, PairRow, Trace } from './trace.ts';

export type Snapshot = Pick<Trace, 'candidates' | 'pairs'>;

/** Firefox has no `selectedCandidatePairId`, and marks the pair itself. */
type Stats = TransportStats | CandidateStats | (CandidatePairStats & { readonly selected?: boolean });

/** The candidates and the check list of one agent. `names` are those of its own side and of the other. */
export function snapshotOf(
  given: ReadonlyMap<string, unknown>,
  [own, peer]: readonly [own: string, peer: string],
  path: PairRow['path'] = 'icefloe',
): Snapshot {
  const report = given as ReadonlyMap<string, Stats>;
  const all = [...report.values()];
  const selectedId = all.find((stats) => stats.type === 'transport')?.selectedCandidatePairId;
  const candidates = (['local-candidate', 'remote-candidate'] as const).flatMap((side) =>
    all
      .filter((stats): stats is CandidateStats => stats.type === side)
      .map(
        (stats): CandidateRow => ({
          ...endOf(stats),
          owner: side === 'local-candidate' ? own : peer,
          // A room's own agents share their candidates, while the browser has others for each peer.
          peer: side === 'local-candidate' && path === 'webrtc' ? peer : null,
          path,
          protocol: stats.protocol,
          priority: stats.priority,
        }),
      ),
  );
  const pairs = all.flatMap((pair): PairRow[] => {
    if (pair.type !== 'candidate-pair') return [];
    const [local, remote] = [pair.localCandidateId, pair.remoteCandidateId].map(
      (id) => report.get(id) as CandidateStats | undefined,
    );
    if (!local || !remote) return [];
    const { state, selected = pair.id === selectedId, currentRoundTripTime: seconds } = pair;
    const roundTripTime = seconds ? seconds * 1000 : null;
    return [{ peer, path, local: endOf(local), remote: endOf(remote), state, selected, roundTripTime }];
  });
  return { candidates, pairs };
}

/** One table of several agents, in which a candidate that they share is listed once. */
export function mergeSnapshots(snapshots: readonly Snapshot[]): Snapshot {
  const candidates = new Map(
    snapshots.flatMap((each) => each.candidates).map((row) => [JSON.stringify(row), row]),
  );
  return { candidates: [...candidates.values()], pairs: snapshots.flatMap(({ pairs }) => pairs) };
}

/** A browser keeps the addresses of a local network from its pages. */
function endOf({ candidateType: type, address, port }: CandidateStats): PairRow['local'] {
  const isHidden = !address || address.endsWith('.local') || address.startsWith('(');
  return { type, address: formatEndpoint({ address: isHidden ? '(hidden)' : address, port }) };
}
