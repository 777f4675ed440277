// The way to a peer through our own ICE agent.

import { IceAgent } from '../../ice/agent.ts';
import type { IceRole } from '../../ice/checks/role.ts';
import { ICE_OPTIONS } from '../../ice/description.ts';
import type { CandidateSource } from '../../ice/gathering/source.ts';
import { DEFAULT_PACING } from '../../ice/parameters.ts';
import type { CandidatePair, Route } from '../../ice/reports/events.ts';
import type { IceStatsReport } from '../../ice/reports/stats.ts';
import type { TraceListener } from '../../ice/reports/trace.ts';
import { abilitiesOf } from '../../net/abilities.ts';
import { formatEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import type { CompactOffer } from '../../offer/compact.ts';
import { type IcefloeError, toIcefloeError } from '../../support/error.ts';
import { oncePerStep } from '../../support/once-per-step.ts';
import type { Path } from './path.ts';

export interface IcePathOptions {
  readonly platform: Platform;
  readonly source: CandidateSource;
  readonly iceTransportPolicy?: 'all' | 'relay';
  readonly trace?: TraceListener;
}

export interface IcePathHandlers {
  /** `packet` is on loan. */
  onPacket(packet: Uint8Array): void;
  /** `describe()` may give something new. */
  onDescription(): void;
  /** `working` or the selected pair may have changed. */
  onChange(): void;
  /** Either side has begun a restart. */
  onRestart(): void;
  /** The checks of one generation have found nothing. */
  onFailure(reason: IcefloeError): void;
}

/** Both ends are ours, so they agree on a fast pace (RFC 8445 §14.2). */
export const SESSION_PACING = 10;
/** A stream's bursts must fit into a socket's buffer while the event loop is busy. */
export const SESSION_SOCKETS = { batched: true, receiveBufferSize: 2 * 1024 * 1024 } as const;
const GRACE_PERIOD = 30_000;
const PROBE_TIME = 3000;

/** Calls no handler before the step in which it is made is over. */
export class IcePath implements Path {
  readonly name = 'icefloe';
  readonly #agent: IceAgent;
  readonly #handlers: IcePathHandlers;
  readonly #probeTimer: Timer;
  #probe: { readonly outcome: Promise<boolean>; settle(answered: boolean): void } | undefined;
  #nextProbe: Promise<boolean> | undefined;
  #silent = false;

  constructor(options: IcePathOptions, role: IceRole, handlers: IcePathHandlers) {
    const { platform, source, iceTransportPolicy, trace = ignore } = options;
    const timing = { pacing: SESSION_PACING, gracePeriod: GRACE_PERIOD };
    // An agent with sockets of its own must not presume: it would begin on a relay though it has a direct pair.
    const tuning = {
      ...timing,
      presumeRelayed: !abilitiesOf(platform).hostCandidates,
      reportsPairStates: false,
    };
    const agent = new IceAgent({ role, candidateSource: source, iceTransportPolicy, ...tuning }, platform);
    this.#agent = agent;
    this.#handlers = handlers;
    this.#probeTimer = new Timer(platform, () => {
      this.#setSilent(true);
      this.#probe?.settle(false);
    });
    agent.onLoanedData = handlers.onPacket;
    agent.onTrace = trace;
    // A new link is given all the candidates of its room in one step.
    agent.on('candidate', oncePerStep(handlers.onDescription));
    agent.on('state', handlers.onChange);
    agent.on('selectedpair', handlers.onChange);
    agent.on('consent', (state) => state === 'granted' && this.#setSilent(false));
    agent.on('pairvalid', () => this.#handleAnswer(this.#probe));
    // A pair that was presumed to work is selected already, and only now has a measured round trip.
    if (tuning.presumeRelayed) agent.on('pairvalid', handlers.onChange);
    agent.on('restart', () => {
      handlers.onDescription();
      handlers.onRestart();
      this.#watchForFailure();
    });
    agent.gather();
    this.#watchForFailure();
  }

  get working(): boolean {
    const { state } = this.#agent;
    return (state === 'connected' || state === 'completed') && !this.#silent;
  }

  get searching(): boolean {
    return this.#agent.streams[0]?.state === 'running';
  }

  get id(): string | undefined {
    const pair = this.working && this.selectedPair;
    return pair ? formatEndpoint(pair.local) + formatEndpoint(pair.remote) : undefined;
  }

  get route(): Route | undefined {
    return this.selectedPair?.route;
  }

  get roundTripTime(): number | undefined {
    return this.selectedPair?.roundTripTime;
  }

  get selectedPair(): CandidatePair | null {
    return this.#agent.getSelectedCandidatePair();
  }

  get scheduler(): Path['scheduler'] {
    return this.#agent.scheduler;
  }

  send(packet: Uint8Array): boolean {
    return this.#agent.send(packet);
  }

  probe(): Promise<boolean> {
    if (this.#agent.state === 'closed') return Promise.resolve(false);
    if (!this.#probe) return this.#startProbe();
    // The answer to the probe under way may have left before whatever prompts this one.
    this.#nextProbe ??= this.#probe.outcome.then((answered) => {
      this.#nextProbe = undefined;
      return answered && this.probe();
    });
    return this.#nextProbe;
  }

  restart(): void {
    if (this.#agent.state !== 'closed') this.#agent.restart();
  }

  describe(tokens: readonly string[] = []): CompactOffer {
    const { usernameFragment, password, pacing, generation = 0 } = this.#agent.localParameters;
    return {
      usernameFragment,
      password,
      pacing,
      options: [...ICE_OPTIONS, ...tokens],
      generation,
      candidates: this.#agent.getLocalCandidates(),
      complete: this.#agent.gatheringState === 'complete',
    };
  }

  /** Throws if the offer holds what no agent may send. */
  accept(offer: CompactOffer): void {
    const { usernameFragment, password, candidates, generation } = offer;
    const stream = { id: '0', index: 0, usernameFragment, password, candidates, generation };
    this.#agent.setRemoteDescription({
      iceLite: offer.lite ?? false,
      pacing: offer.pacing ?? DEFAULT_PACING,
      streams: [{ ...stream, iceOptions: offer.options ?? [], endOfCandidates: offer.complete }],
    });
  }

  getStats(): IceStatsReport {
    return this.#agent.getStats();
  }

  close(): Promise<void> {
    this.#probe?.settle(false);
    return this.#agent.close();
  }

  #startProbe(): Promise<boolean> {
    let resolve: (answered: boolean) => void = ignore;
    const probe = {
      outcome: new Promise<boolean>((given) => {
        resolve = given;
      }),
      settle: (answered: boolean): void => {
        if (this.#probe !== probe) return;
        this.#probe = undefined;
        this.#probeTimer.stop();
        resolve(answered);
      },
    };
    this.#probe = probe;
    this.#probeTimer.start(PROBE_TIME);
    this.#agent.probe(() => this.#handleAnswer(probe));
    return probe.outcome;
  }

  #handleAnswer(probe: { settle(answered: boolean): void } | undefined): void {
    this.#setSilent(false);
    probe?.settle(true);
  }

  #setSilent(silent: boolean): void {
    if (silent === this.#silent) return;
    this.#silent = silent;
    this.#handlers.onChange();
  }

  #watchForFailure(): void {
    this.#agent.connected().catch((failure: unknown) => {
      if (this.#agent.state !== 'closed') this.#handlers.onFailure(toIcefloeError(failure, 'checks-failed'));
    });
  }
}
