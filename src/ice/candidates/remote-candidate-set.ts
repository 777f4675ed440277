import { canonicalAddress, familyOf, isUnicast } from '../../net/address.ts';
import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import { ignore } from '../../net/socket.ts';
import { withDeadline } from '../../net/timer.ts';
import { IcefloeError } from '../../support/error.ts';
import type { RemoteCandidate } from '../checks/pair.ts';
import type { AgentContext } from '../context.ts';
import { type Candidate, completeCandidate, sameCandidate } from './candidate.ts';
import type { LocalCandidate } from './local-candidate.ts';
import { canReach } from './reachability.ts';
import { MAX_REMOTE_CANDIDATES } from './remote-input.ts';

const LOOK_UP_TIME = 5000;
const TYPES = ['host', 'srflx', 'prflx', 'relay'];

/** Whether `baseCandidate` should check `remote` (RFC 8445 §6.1.2.2, RFC 6544 §6.2). */
export function canPair(baseCandidate: LocalCandidate, { candidate, endpoint }: RemoteCandidate): boolean {
  const transportsFit = baseCandidate.tcpType
    ? baseCandidate.tcpType === 'active' && candidate.protocol === 'tcp' && candidate.tcpType !== 'active'
    : candidate.protocol === 'udp';
  if (!transportsFit) return false;
  // Where a relay can send is for its server to say.
  if (baseCandidate.type === 'relay')
    return familyOf(baseCandidate.endpoint.address) === familyOf(endpoint.address);
  return canReach(baseCandidate.endpoint.address, endpoint.address);
}

function isSupported({ port, protocol, tcpType, type }: Candidate): boolean {
  return (
    (port !== 0 || tcpType === 'active') && TYPES.includes(type) && (protocol === 'udp' || protocol === 'tcp')
  );
}

/** The peer's side of one component. */
export class RemoteCandidateSet {
  /** All that were signalled, also those that are of no use. */
  signalled: readonly Candidate[] = [];
  readonly #agent: AgentContext;
  readonly #found: (remote: RemoteCandidate) => void;
  #usable: readonly RemoteCandidate[] = [];
  #lookUps: readonly AbortController[] = [];
  #ended = false;

  constructor(agent: AgentContext, found: (remote: RemoteCandidate) => void) {
    this.#agent = agent;
    this.#found = found;
  }

  get usable(): readonly RemoteCandidate[] {
    return this.#usable;
  }

  /** The peer has said that no more come, and every name is resolved or given up. */
  get complete(): boolean {
    return this.#ended && this.#lookUps.length === 0;
  }

  /** False if there is no room for it. */
  add(candidate: Candidate): boolean {
    const { address } = candidate;
    if (this.signalled.some((other) => sameCandidate(other, candidate))) return true;
    // Those of no use have a count of their own, so that they never crowd out the others.
    const supported = isSupported(candidate);
    const alike = this.signalled.filter((other) => isSupported(other) === supported);
    if (alike.length >= MAX_REMOTE_CANDIDATES) return false;
    this.signalled = this.signalled.concat(candidate);
    if (!supported) return true;
    if (canonicalAddress(address)) this.#use(candidate, address);
    // A look-up would tell the peer's name server who we are.
    else if (!this.#agent.settings.relayOnly) this.#agent.work.add(this.#resolve(candidate));
    return true;
  }

  end(): void {
    this.#ended = true;
  }

  /** The candidate that a check came from; a peer-reflexive one if none was signalled (RFC 8445 §7.3.1.3). */
  forSourceAddress(
    from: Endpoint,
    baseCandidate: LocalCandidate,
    fields: Pick<Candidate, 'componentId' | 'priority'>,
  ): RemoteCandidate {
    const revealed = completeCandidate({
      ...fields,
      ...from,
      foundation: `prflx${this.#agent.nextSequence()}`,
      protocol: baseCandidate.tcpType ? 'tcp' : 'udp',
      type: 'prflx',
      tcpType: baseCandidate.tcpType && (baseCandidate.tcpType === 'passive' ? 'active' : 'passive'),
    });
    const remote = { candidate: revealed, endpoint: from };
    for (const known of this.#usable) identifyPeerReflexive(remote, known);
    return remote;
  }

  stop(): void {
    for (const lookUp of this.#lookUps) lookUp.abort();
  }

  #use(candidate: Candidate, address: string): void {
    if (!isUnicast(address)) return;
    const remote = { candidate, endpoint: { address, port: candidate.port } };
    this.#usable = this.#usable.concat(remote);
    this.#found(remote);
  }

  async #resolve(candidate: Candidate): Promise<void> {
    const { platform } = this.#agent;
    const lookUp = new AbortController();
    this.#lookUps = this.#lookUps.concat(lookUp);
    // RFC 8839 §5.1: a name that does not resolve is ignored.
    const addresses = await withDeadline(
      { clock: platform, delay: LOOK_UP_TIME, signal: lookUp.signal },
      () => new IcefloeError('timeout', 'The lookup of the candidate hostname timed out.'),
      (signal) => platform.lookUp(candidate.address, signal),
    ).catch(ignore);
    this.#lookUps = this.#lookUps.filter((other) => other !== lookUp);
    if (lookUp.signal.aborted) return;
    for (const family of [6, 4]) {
      const address = addresses?.find((address) => familyOf(address) === family);
      if (address) this.#use(candidate, address);
    }
    this.#agent.changed();
  }
}

/** Gives a peer-reflexive candidate the type and the priority of a signalled one at its address, if `known` is that. */
export function identifyPeerReflexive(remote: RemoteCandidate, known: RemoteCandidate): void {
  const { candidate, endpoint } = known;
  if (remote.candidate.type !== 'prflx' || remote.candidate.protocol !== candidate.protocol) return;
  if (sameEndpoint(remote.endpoint, endpoint)) remote.candidate = candidate;
  else if (remote.candidate.tcpType === 'active' && candidate.tcpType === 'active') {
    if (remote.endpoint.address === endpoint.address)
      remote.candidate = { ...candidate, port: remote.endpoint.port };
  }
}
