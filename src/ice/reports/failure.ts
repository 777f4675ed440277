// Works out why a check list failed, and builds the `IceError`.
import { abilitiesOf } from '../../net/abilities.ts';
import { errorCode, IcefloeError, inSeconds } from '../../support/error.ts';
import { preferServerError } from '../../turn/client/connect.ts';
import type { Candidate } from '../candidates/candidate.ts';
import type { Component } from '../component.ts';
import type { CheckListContext } from '../context.ts';
import type { Gatherer } from '../gathering/gatherer.ts';
import type { CandidatePair } from './events.ts';

export interface ServerOutcome {
  readonly url: string;
  /** Whether it gave an address. */
  readonly answered: boolean;
  readonly error: IcefloeError | undefined;
}

/** What the component that failed had to work with. */
export interface IceEvidence {
  readonly servers: readonly ServerOutcome[];
  readonly localCandidates: readonly Candidate[];
  readonly remoteCandidates: readonly Candidate[];
  readonly pairs: readonly CandidatePair[];
}

interface Diagnosis {
  readonly code: string;
  readonly what: string;
  readonly advice: string;
  readonly cause?: Error;
}

/** Why there is no connection. The message ends with the advice. */
export class IceError extends IcefloeError {
  override readonly name = 'IceError';
  /** What to try. */
  readonly advice: string;
  readonly evidence: IceEvidence;

  /** @internal */
  constructor({ code, what, advice, cause }: Diagnosis, evidence: IceEvidence) {
    super(code, `${what} ${advice}`, cause && { cause });
    this.advice = advice;
    this.evidence = evidence;
  }
}

export function explainFailure(list: CheckListContext, component: Component): IceError {
  const { locals, remotes, pairs } = component;
  const evidence = {
    servers: serverOutcomes(locals.gatherer),
    localCandidates: [...locals.signalled],
    remoteCandidates: [...remotes.signalled],
    pairs: pairs.map((pair) => pair.snapshot()),
  };
  const diagnosis = localFault(list, component) ?? peerFault(list, component) ?? pathFault(list, evidence);
  return new IceError(diagnosis, evidence);
}

/** For a gatherer that has ended without a candidate. The code is that of the most telling error. */
export function explainNoCandidates(gatherer: Gatherer, needsRelay: boolean): IceError {
  const evidence = {
    servers: serverOutcomes(gatherer),
    localCandidates: [],
    remoteCandidates: [],
    pairs: [],
  };
  return new IceError(noCandidates(gatherer, needsRelay), evidence);
}

function serverOutcomes(gatherer: Gatherer | undefined): ServerOutcome[] {
  return [...(gatherer?.answered ?? [])].map(([url, answered]) => ({
    url,
    answered,
    error: gatherer?.errors.find((entry) => entry.url === url)?.error,
  }));
}

function noCandidates({ errors }: Gatherer, needsRelay: boolean): Diagnosis {
  const what = 'No local candidates (addresses for the peer to connect to) were found.';
  if (errors.length === 0) {
    const advice = needsRelay
      ? 'This agent can only connect through a relay, so add a TURN server to iceServers.'
      : 'Check that this machine is on a network, and that your filters do not exclude every address.';
    return { code: 'no-candidates', what, advice };
  }
  const cause = errors.map(({ error }) => error).reduce(preferServerError);
  return {
    code: cause.code,
    cause,
    what: `${what} ${cause.message}`,
    advice: 'Run `icefloe doctor URL` to test the server.',
  };
}

function localFault(
  { agent }: CheckListContext,
  { locals, validList, pairs }: Component,
): Diagnosis | undefined {
  const { gatherer } = locals;
  if (!gatherer)
    return {
      code: 'not-gathering',
      what: 'Candidate gathering was never started.',
      advice: 'Call gather().',
    };
  if (locals.signalled.length === 0) {
    return noCandidates(gatherer, agent.settings.relayOnly || !abilitiesOf(agent.platform).hostCandidates);
  }
  if (!validList.lossReason && locals.baseCandidates.length > 0) return undefined;
  const cause = validList.lossReason ?? pairs.find(({ error }) => error)?.error;
  return {
    code: errorCode(cause) === 'consent-expired' ? 'consent-expired' : 'connection-lost',
    cause,
    what: `The connection was lost. ${cause?.message ?? 'All local sockets have closed.'}`,
    advice: 'If the peer is still running, restart ICE.',
  };
}

function peerFault({ agent, remote }: CheckListContext, component: Component): Diagnosis | undefined {
  const { remotes, pairs, rejectedChecks } = component;
  const waited = inSeconds(agent.settings.gracePeriod);
  if (!remote) {
    const advice = 'Check that your signaling code receives them and calls setRemoteParameters().';
    return {
      code: 'no-remote-parameters',
      what: `The peer's ICE parameters did not arrive within ${waited}.`,
      advice,
    };
  }
  if (rejectedChecks > 0 || pairs.some(({ error }) => errorCode(error) === 'unauthentic-response')) {
    return {
      code: 'wrong-credentials',
      what: 'The peers can reach each other, but their ICE username fragments or passwords do not match.',
      advice: "Pass each peer's latest localParameters to the other's setRemoteParameters().",
    };
  }
  if (remotes.signalled.length > 0 || pairs.length > 0) return undefined;
  return {
    code: 'no-remote-candidates',
    what: `No candidates or connectivity checks arrived from the peer within ${waited}.`,
    advice:
      'Check that the peer gathers candidates, and that your signaling code calls addRemoteCandidate().',
  };
}

function pathFault({ agent }: CheckListContext, evidence: IceEvidence): Diagnosis {
  const { localCandidates, remoteCandidates, pairs } = evidence;
  const had = `Local candidates: ${summary(localCandidates)}. Remote candidates: ${summary(remoteCandidates)}.`;
  if (pairs.length === 0 && !agent.settings.lite) {
    const advice =
      'Both peers need an IP version and a transport (UDP or TCP) in common, and any hostnames must resolve.';
    return { code: 'no-pairs', what: `No local candidate is compatible with a remote one. ${had}`, advice };
  }
  const what = agent.settings.lite
    ? 'The peer did not nominate a candidate pair.'
    : `Could not reach the peer after trying ${pairs.length === 1 ? '1 candidate pair' : `${pairs.length} candidate pairs`}.`;
  return { code: 'checks-failed', what: `${what} ${had}`, advice: pathAdvice(evidence).trimEnd() };
}

function pathAdvice({ localCandidates, remoteCandidates, pairs, servers }: IceEvidence): string {
  const serverError = servers.find(({ error }) => error)?.error?.message ?? '';
  if (![...localCandidates, ...remoteCandidates].some(({ type }) => type === 'relay'))
    return `If the peer is running and few packets are being lost, a NAT or a firewall is in the way, and you need a working TURN server in iceServers. ${serverError}`;
  const refused = tellingRefusal(pairs);
  if (refused?.remote.type === 'host')
    return `The peer offered no address that the relay accepts. Check that the peer gets an answer from a STUN or TURN server, or let the relay reach its host address (--allow-peer). ${refused.error?.message}`;
  if (refused)
    return `Allow the TURN server to relay to the peer's address (--allow-peer). ${refused.error?.message}`;
  // We do not hear of a refusal by the peer's relay, and a relay may drop packets without refusing.
  const hasOnlyHosts = [localCandidates, remoteCandidates].some((side) =>
    side.every(({ type }) => type === 'host'),
  );
  const ifPrivate = hasOnlyHosts
    ? 'One side has only host candidates. If they are private, the TURN server must be allowed to relay to them (--allow-peer).'
    : '';
  return `Check that the peer is running, that the TURN server's relay ports are open, and that few packets are being lost. ${serverError || ifPrivate}`;
}

/** Relays refuse a peer's private host address all the time. That matters only if it left them no other to try. */
function tellingRefusal(pairs: readonly CandidatePair[]): CandidatePair | undefined {
  const relayed = pairs.filter(({ local }) => local.type === 'relay');
  const refused = relayed.filter(({ error }) => errorCode(error) === 'forbidden');
  return refused.find(({ remote }) => remote.type !== 'host' || refused.length === relayed.length);
}

function summary(candidates: readonly Candidate[]): string {
  const counts = ['host', 'srflx', 'relay'].flatMap((type) => {
    const { length } = candidates.filter((candidate) => candidate.type === type);
    return length > 0 ? [`${length} ${type}`] : [];
  });
  return counts.length > 0 ? counts.join(', ') : 'none';
}
