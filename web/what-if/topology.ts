// Builds the simulated network and the two agents of a scenario.
import { IceAgent } from 'icefloe';
import { type SimulatedHost, SimulatedNetwork } from 'icefloe/testing';
import { TurnServer } from 'icefloe/turn';
import {
  ADDRESSES,
  NETWORKS,
  type NetworkKind,
  otherThan,
  type Scenario,
  SERVER,
  SIDES,
  type Side,
} from './scenario.ts';

/** One way, in milliseconds. */
const PACKET_DELAY = 20;
const SIGNALING_DELAY = 2 * PACKET_DELAY;
const ACCOUNT = { username: 'guest', credential: 'simulated' };

export interface Topology {
  readonly network: SimulatedNetwork;
  readonly server: TurnServer;
  readonly serverHost: SimulatedHost;
  readonly agents: Readonly<Record<Side, IceAgent>>;
}

/** A server and two agents that signal to each other. They start when told to gather. */
export async function buildTopology(scenario: Scenario): Promise<Topology> {
  const network = new SimulatedNetwork({ delay: PACKET_DELAY, loss: scenario.loss });
  const serverHost = network.addHost({ addresses: [SERVER] });
  const server = new TurnServer({
    platform: serverHost,
    relayAddresses: [{ address: SERVER }],
    users: { [ACCOUNT.username]: ACCOUNT.credential },
    allowPeers: SIDES.map((side) => ADDRESSES[side].outside),
  });
  for (const port of [3478, 443]) await server.listen({ address: SERVER, port });

  const agentOf = (side: Side): IceAgent => {
    const { inside, outside } = ADDRESSES[side];
    const { nat }: NetworkKind = NETWORKS[scenario.networks[side]];
    const relayUrl = nat?.onlyTcpPorts ? `turn:${SERVER}:443?transport=tcp` : `turn:${SERVER}`;
    return new IceAgent({
      platform: network.addHost(
        nat
          ? { addresses: [inside], nat: network.addNat({ ...nat, address: outside }) }
          : { addresses: [outside] },
      ),
      role: side === 'Alice' ? 'controlling' : 'controlled',
      iceServers: [{ urls: scenario.relay ? relayUrl : `stun:${SERVER}`, ...ACCOUNT }],
    });
  };
  const agents = { Alice: agentOf('Alice'), Bob: agentOf('Bob') };
  for (const side of SIDES) {
    const other = agents[otherThan(side)];
    other.setRemoteParameters(agents[side].localParameters);
    agents[side].on('candidate', (candidate) => {
      serverHost.setTimer(
        SIGNALING_DELAY,
        () => other.state === 'failed' || other.addRemoteCandidate(candidate),
      );
    });
  }
  return { network, server, serverHost, agents };
}
