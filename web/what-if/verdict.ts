// Sums up how a simulated run ended, and why.
import type { PairRow } from '../inspect/trace.ts';
import { formatDuration } from '../ui/format.ts';
import type { Tone } from '../ui/parts.ts';
import { journeysOf } from './journeys.ts';
import type { PacketPath } from './packet-path.ts';
import { type NetworkName, otherThan, ownerOf, type Scenario, SIDES, type Side } from './scenario.ts';
import type { Run } from './simulate.ts';

export interface Verdict {
  readonly title: string;
  readonly tone: Tone;
  /** Why these networks lead to this outcome. */
  readonly why: string;
  /** What the engine itself reported. */
  readonly ending: string;
  readonly packet?: PacketPath;
}

/** The outcome is the engine's. The reason for it comes from the kinds of network and from the packets. */
export function verdictOf(run: Run): Verdict {
  const { scenario, outcome, endedAt } = run;
  const obstacle = obstacleIn(scenario);
  if (outcome.kind === 'failed') {
    const hadPair = run.snapshots.some(({ pairs }) => pairs.some(({ selected }) => selected));
    const why =
      obstacle && !scenario.relay
        ? `${obstacle} Only a relay can carry this, and there is none.`
        : `Without loss, these networks connect. ${lossesIn(run)}${hadPair ? ' Alice found a pair that worked, but then its answers stopped coming.' : ''}`;
    const gloss = outcome.message.includes('srflx')
      ? ' Here “srflx” means an outside address that STUN revealed.'
      : '';
    return {
      title: 'No connection',
      tone: 'bad',
      why,
      ending: `Alice’s agent says: “${outcome.message}”${gloss}`,
    };
  }
  const { local, remote } = outcome.pair;
  const ending = `Alice could send data after ${formatDuration(outcome.usableAt)}. After ${formatDuration(endedAt)} she had settled on her ${nameOf(local)} and Bob’s ${nameOf(remote)}.`;
  if (isOnRelay(local) || isOnRelay(remote)) {
    const why = obstacle
      ? `${obstacle} Both can reach the TURN server, so it carries the packets.`
      : `Without loss, these networks need no relay. ${lossesIn(run)} No direct check of Alice’s had been answered when she chose.`;
    const packet: PacketPath = { places: ['Alice', 'server', 'Bob'], fate: 'delivered' };
    return { title: 'Connected through the relay', tone: 'warn', why, ending, packet };
  }
  const title =
    local.type === 'host' && remote.type === 'host' ? 'Connected directly' : 'Connected by hole punching';
  const packet: PacketPath = { places: SIDES, fate: 'delivered' };
  return { title, tone: 'good', why: openingIn(run), ending, packet };
}

function isOnRelay({ address }: PairRow['local']): boolean {
  return ownerOf(address) === 'server';
}

function nameOf(end: PairRow['local']): string {
  return `${isOnRelay(end) ? 'relay' : end.type === 'host' ? 'own' : 'outside'} address ${end.address}`;
}

function lossesIn({ scenario, hops, gathered, endedAt }: Run): string {
  const sent = hops.filter(({ protocol, sentAt }) => protocol === 'udp' && sentAt <= endedAt);
  const lost = sent.filter(({ fate }) => fate === 'lost');
  const stranded = SIDES.filter(
    (side) =>
      scenario.networks[side] !== 'public' &&
      gathered[side].every(({ type, time }) => type === 'host' || time > endedAt),
  );
  return [
    `This run lost ${lost.length} of its ${sent.length} UDP packets.`,
    ...stranded.map((side) => `${side} got no address from the server, and could offer only a private one.`),
  ].join(' ');
}

function sideWith({ networks }: Scenario, ...kinds: NetworkName[]): Side | undefined {
  return SIDES.find((side) => kinds.includes(networks[side]));
}

/** What rules out a path without a relay, if anything does. */
function obstacleIn(scenario: Scenario): string | undefined {
  const walled = sideWith(scenario, 'https-only');
  if (walled) return `${walled}’s firewall passes no UDP at all.`;
  const shifting = sideWith(scenario, 'symmetric');
  if (!shifting || sideWith(scenario, 'public', 'full-cone')) return undefined;
  const other = otherThan(shifting);
  return `${shifting}’s NAT takes a new port for each destination, so ${other} never learns which one to send to, and ${other}’s NAT lets in only replies.`;
}

/** How the first check to arrive without the relay got in. */
function openingIn(run: Run): string {
  const { networks } = run.scenario;
  if (SIDES.every((side) => networks[side] === 'public'))
    return 'Both have public addresses, so no NAT stands in the way.';
  const [first] = journeysOf(run).filter(
    ({ places, fate }) => fate === 'delivered' && !places.includes('server'),
  );
  if (!first) throw new Error('The run ended on a direct pair, but no check arrived directly.');
  const sender = first.side;
  const receiver = otherThan(sender);
  const way =
    networks[receiver] === 'public'
      ? `${receiver} has a public address, so ${sender}’s check arrives.`
      : networks[receiver] === 'full-cone'
        ? `${receiver}’s NAT lets anyone in through the port that STUN revealed, so ${sender}’s check arrives.`
        : `${receiver}’s NAT lets in only replies. But ${receiver}’s own check has opened it for ${sender}’s address, so ${sender}’s check passes as one.`;
  if (networks[sender] === 'public') return way;
  return networks[sender] === 'symmetric'
    ? `${way} It comes from a port that nobody could predict, and ${receiver} learns that port from the check itself.`
    : `${way} On its way out, it opens ${sender}’s NAT for the answer.`;
}
