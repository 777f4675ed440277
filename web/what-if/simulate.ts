import { parseCandidate } from 'icefloe';
import { Recorder } from '../inspect/recorder.ts';
import { type Snapshot, snapshotOf } from '../inspect/snapshot.ts';
import type { PairRow, TraceMessage } from '../inspect/trace.ts';
import { formatEndpoint, messageOf } from '../ui/format.ts';
import { type Hop, recordHops } from './hops.ts';
import { type Scenario, SIDES, type Side } from './scenario.ts';
import { buildTopology } from './topology.ts';

type Timed<Thing> = Thing & { readonly time: number };

/** All that happened. Times are simulated milliseconds since the start. */
export interface Run {
  readonly scenario: Scenario;
  readonly gathered: Readonly<Record<Side, Timed<PairRow['local']>[]>>;
  readonly messages: Readonly<Record<Side, TraceMessage[]>>;
  /** What the simulator and the TURN server reported of each packet. */
  readonly hops: readonly Hop[];
  /** Alice's candidates and check list, after each change. */
  readonly snapshots: Timed<Snapshot>[];
  readonly outcome:
    | { kind: 'connected'; usableAt: number; pair: PairRow }
    | { kind: 'failed'; message: string };
  readonly endedAt: number;
}

/** Runs two agents until Alice's has settled on a pair or given up. The same scenario always runs the same way. */
export async function simulate(scenario: Scenario): Promise<Run> {
  const { network, server, serverHost, agents } = await buildTopology(scenario);
  const { Alice: alice } = agents;
  const recorders = { Alice: new Recorder(serverHost.unixTime()), Bob: new Recorder(serverHost.unixTime()) };
  const gathered: Run['gathered'] = { Alice: [], Bob: [] };
  const hops = recordHops(network, server);
  const snapshots: Run['snapshots'] = [];

  const takeSnapshot = (): void =>
    void snapshots.push({ time: network.now, ...snapshotOf(alice.getStats(), SIDES) });
  const stops = (['pairstate', 'selectedpair', 'state'] as const).map((event) =>
    alice.on(event, takeSnapshot),
  );
  for (const side of SIDES) {
    agents[side].on('trace', recorders[side].record);
    agents[side].on('candidate', (init) => {
      const candidate = init && parseCandidate(init.candidate);
      if (candidate)
        gathered[side].push({ time: network.now, type: candidate.type, address: formatEndpoint(candidate) });
    });
    agents[side].gather();
  }

  await network.until(() => alice.state === 'completed' || alice.state === 'failed', { seconds: 300 });
  const endedAt = network.now;
  takeSnapshot();
  for (const stop of stops) stop();
  const failure = await alice.connected().catch(messageOf);
  // Packets under way at the end are followed to where they end too.
  await network.run({ seconds: 1 });

  const selectedIn = (snapshot?: Snapshot): PairRow | undefined =>
    snapshot?.pairs.find(({ selected }) => selected);
  const pair = selectedIn(snapshots.at(-1));
  const usableAt = snapshots.find(selectedIn)?.time ?? endedAt;
  const outcome: Run['outcome'] =
    pair && !failure ? { kind: 'connected', usableAt, pair } : { kind: 'failed', message: String(failure) };
  const messages = { Alice: recorders.Alice.messages, Bob: recorders.Bob.messages };
  return { scenario, gathered, messages, hops, snapshots, outcome, endedAt };
}
