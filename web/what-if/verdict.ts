// Sums up how a simulated run ended, and why.
import { formatDuration } from '../ui/format.ts';
import type { Tone } from '../ui/parts.ts';
import type { PacketPath } from './packet-path.ts';
import { type NetworkName, otherThan, type Scenario, SIDES, type Side } from './scenario.ts';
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

/** The outcome is the engine's. Only the reason for it is worked out from the scenario. */
export function verdictOf({ scenario, outcome, endedAt }: Run): Verdict {
  const obstacle = obstacleIn(scenario);
  if (outcome.kind === 'failed') {
    const why =
      obstacle && !scenario.relay
        ? `${obstacle} Only a relay can carry this, and there is none.`
        : 'A path exists, but too many packets were lost on it.';
    return { title: 'No connection', tone: 'bad', why, ending: `Alice’s agent says: “${outcome.message}”` };
  }
  const { local, remote } = outcome.pair;
  const ending = `Data could flow after ${formatDuration(outcome.usableAt)}. After ${formatDuration(endedAt)} they had settled on Alice’s ${local.type} candidate ${local.address} and Bob’s ${remote.type} candidate ${remote.address}.`;
  if (local.type === 'relay' || remote.type === 'relay') {
    const why = obstacle
      ? `${obstacle} Both can reach the TURN server, so it carries the packets.`
      : 'A path without the relay exists, but its checks were lost until the time to choose was up.';
    return {
      title: 'Connected through the relay',
      tone: 'warn',
      why,
      ending,
      packet: { from: 'Alice', to: 'peer by relay', delivery: 'arrived' },
    };
  }
  const title =
    local.type === 'host' && remote.type === 'host' ? 'Connected directly' : 'Connected by hole punching';
  return {
    title,
    tone: 'good',
    why: openingIn(scenario),
    ending,
    packet: { from: 'Alice', to: 'peer', delivery: 'arrived' },
  };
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

function openingIn(scenario: Scenario): string {
  const open = sideWith(scenario, 'public', 'full-cone');
  if (!open)
    return 'Each NAT keeps one outside port, which STUN reveals. Each side’s own check opens its NAT for the other’s.';
  const other = otherThan(open);
  if (scenario.networks[other] === 'public')
    return 'Both have public addresses, so nothing stands in the way.';
  return scenario.networks[other] === 'symmetric'
    ? `${other}’s NAT takes a port that nobody can predict. But ${open} lets anyone in, and learns that port from the check itself: a peer-reflexive candidate.`
    : `${open} lets anyone in, so ${other}’s check arrives, and the answer passes back as a reply.`;
}
