import type { Platform } from '../net/platform.ts';
import { copy } from '../support/bytes.ts';
import { Emitter, HELD_EVENTS } from '../support/emitter.ts';
import { invalidArgument, quote, requireInteger } from '../support/error.ts';
import { PendingWork } from '../support/pending-work.ts';
import type { Candidate } from './candidates/candidate.ts';
import { type RemoteCandidateInput, readRemoteInput } from './candidates/remote-input.ts';
import { CheckListSet } from './checks/check-list-set.ts';
import { type IceRole, Role } from './checks/role.ts';
import { findStream, type IceDescription } from './description.ts';
import { type AgentOptions, agentSettings, type StreamOptions } from './options.ts';
import { Pacer } from './pacer.ts';
import {
  createCredentials,
  DEFAULT_PACING,
  type IceCredentials,
  type IceParameters,
  requireCredentials,
  requireRemoteParameters,
} from './parameters.ts';
import type { AgentEvents, CandidatePair, GatheringState, IceState } from './reports/events.ts';
import { closedError, gatheringStateOf, StateReporter, stateOf } from './reports/state-reporter.ts';
import { collectStats, type IceStatsReport } from './reports/stats.ts';
import { type TraceEntry, tracerFor } from './reports/trace.ts';
import { type IceStream, Stream, type StreamContext } from './stream.ts';

const MAX_STREAMS = 64;

/** An ICE agent (RFC 8445), trickled (RFC 8838). Its data is neither hidden nor authenticated. */
export class IceAgent extends Emitter<AgentEvents> {
  readonly #context: StreamContext;
  readonly #reporter: StateReporter;
  readonly #pacer: Pacer;
  #streams: readonly Stream[] = [];
  #nextIndex = 0;
  #credentials: IceCredentials;
  /** What was given for all streams, so that one added later has it too. */
  #remote: IceParameters | undefined;
  #phase: 'new' | 'gathering' | 'closed' = 'new';
  #updateIsDue = false;

  constructor(options: AgentOptions, platform: Platform) {
    super();
    const settings = agentSettings(options, platform);
    const lists = new CheckListSet(() => this.#streams.map(({ list }) => list));
    const onTrace = (entry: TraceEntry): void => this.emitSoon('trace', entry);
    let sequence = 0;
    this.#context = {
      platform,
      settings,
      role: new Role(platform, settings.lite ? 'controlled' : options.role, () => this.#roleChanged()),
      work: new PendingWork(),
      onTrace,
      trace: tracerFor(platform, null, onTrace),
      emit: (name, ...args) => this.emit(name, ...args),
      deliver: (data, on) => this.emitOrHold('message', HELD_EVENTS, copy(data), on),
      nextSequence: () => ++sequence,
      changed: () => this.#changed(),
      makeRoom: (priority) => lists.makeRoom(priority, settings.maxPairs),
      restartForPeer: () => this.restart(),
    };
    if (settings.lite) this.#context.role.lock('controlled');
    this.#reporter = new StateReporter(this.#context.emit, () => this.#streams);
    this.#pacer = new Pacer(
      platform,
      () => Math.max(settings.pacing, ...this.#streams.map(({ list }) => list.remote?.pacing ?? 0)),
      () => !settings.lite && lists.sendNext(),
    );
    this.#credentials = this.#credentialsFrom(options.localParameters);
    for (const stream of options.streams ?? [{}]) this.addStream(stream);
  }

  /** To be signalled. They hold `iceLite` and `pacing` too, where those are not the default. */
  get localParameters(): IceParameters {
    const { lite, pacing } = this.#context.settings;
    return {
      ...this.#credentials,
      ...(lite && { iceLite: true }),
      ...(pacing !== DEFAULT_PACING && { pacing }),
    };
  }

  /** The parameters and the candidates so far of every stream, for `writeIceAttributes` or as JSON. */
  get localDescription(): IceDescription {
    const { lite, pacing } = this.#context.settings;
    return { iceLite: lite, pacing, streams: this.#streams.map((stream) => stream.describe()) };
  }

  get role(): IceRole {
    return this.#context.role.value;
  }

  get state(): IceState {
    return this.#phase === 'closed' ? 'closed' : stateOf(this.#streams);
  }

  get gatheringState(): GatheringState {
    return gatheringStateOf(this.#streams);
  }

  get streams(): readonly IceStream[] {
    return [...this.#streams];
  }

  /** After `gather()`, the new stream gathers at once. An agent has 64 at most. */
  addStream({ id = String(this.#nextIndex), components = 1 }: StreamOptions = {}): IceStream {
    if (this.#phase === 'closed') throw closedError();
    const length = requireInteger('components', components, 1, 256);
    if (typeof id !== 'string' || this.#streams.some((stream) => stream.id === id)) {
      throw invalidArgument(`A stream needs an id of its own, as a string, not ${quote(String(id))}.`);
    }
    if (this.#streams.length >= MAX_STREAMS)
      throw invalidArgument(`An agent has ${MAX_STREAMS} streams at most.`);
    if (this.#context.settings.source.shared && this.#streams.length + length > 1) {
      throw invalidArgument(
        'An agent on a single port has one stream with one component. Use BUNDLE and rtcp-mux.',
      );
    }
    const addresses = Array.from({ length }, (_, at) => Object.freeze({ streamId: id, componentId: at + 1 }));
    const stream = new Stream(this.#context, { id, index: this.#nextIndex++, addresses }, this.#credentials);
    this.#streams = [...this.#streams, stream];
    if (this.#remote) stream.setRemoteParameters(this.#remote);
    if (this.#phase === 'gathering') this.#gather([stream]);
    return stream;
  }

  removeStream(id: string): void {
    const stream = this.#streams.find((stream) => stream.id === id);
    if (!stream) throw invalidArgument(`There is no stream ${quote(String(id))}.`);
    this.#streams = this.#streams.filter((other) => other !== stream);
    stream.close();
    this.#changed();
  }

  /** Candidates come as `candidate` events, none of them before this returns. */
  gather(): void {
    if (this.#phase === 'closed') throw closedError();
    if (this.#phase === 'gathering') return;
    this.#phase = 'gathering';
    this.#gather(this.#streams);
  }

  /** For every stream. Credentials other than the last ones mean that the peer has restarted, and so we do. */
  setRemoteParameters(given: IceParameters): void {
    const parameters = requireRemoteParameters(given);
    for (const stream of this.#streams) stream.setRemoteParameters(parameters);
    this.#remote = parameters;
  }

  /**
   * Goes to the stream that `sdpMid` or `sdpMLineIndex` names, and otherwise to the first; an end of
   * candidates that names none is for all. Throws `invalid-candidate` for a line that cannot be read.
   */
  addRemoteCandidate(candidate: RemoteCandidateInput): void {
    const input = readRemoteInput(candidate);
    const { sdpMid, sdpMLineIndex } = input;
    const named = findStream(this.#streams, sdpMid, sdpMLineIndex);
    if (named || typeof sdpMLineIndex === 'number') named?.addRemoteInput(input);
    else
      for (const stream of input.candidate ? this.#streams.slice(0, 1) : this.#streams)
        stream.addRemoteInput(input);
  }

  /** Sets parameters and adds candidates in one step. Sections for which we have no stream are ignored. */
  setRemoteDescription({ iceLite, pacing, streams }: IceDescription): void {
    for (const stream of this.#streams) {
      const theirs = findStream(streams, stream.id, stream.index);
      if (!theirs) continue;
      const { usernameFragment, candidates, endOfCandidates } = theirs;
      stream.setRemoteParameters({ ...theirs, iceLite, pacing });
      for (const candidate of endOfCandidates ? [...candidates, null] : candidates) {
        stream.addRemoteInput({ ...readRemoteInput(candidate), usernameFragment });
      }
    }
  }

  /** Resolves once every component has a valid pair, also after a restart. Rejects with an `IceError`. */
  connected(): Promise<void> {
    this.#changed();
    return this.#reporter.connected();
  }

  /** On the first stream's component 1. False when the datagram was dropped. */
  send(bytes: Uint8Array): boolean {
    return this.#streams[0]?.send(bytes) ?? false;
  }

  /** Of every stream, since the last restart. */
  getLocalCandidates(): Candidate[] {
    return this.#streams.flatMap((stream) => stream.getLocalCandidates());
  }

  /** Of the first stream's component 1. */
  getSelectedCandidatePair(): CandidatePair | null {
    return this.#streams[0]?.getSelectedCandidatePair() ?? null;
  }

  getStats(): IceStatsReport {
    return collectStats(this.#streams, this.state);
  }

  /** Takes new credentials and gathers again (RFC 8445 §9). Data stays on the old pair until a new one works. */
  restart(localParameters?: IceCredentials): void {
    if (this.#phase === 'closed') throw closedError();
    const credentials = this.#credentialsFrom(localParameters);
    if (credentials.usernameFragment === this.#credentials.usernameFragment) {
      throw invalidArgument('A restart needs a new username fragment.');
    }
    this.#credentials = credentials;
    this.#remote = undefined;
    for (const stream of this.#streams) stream.restart(credentials);
    this.emitSoon('restart', this.localParameters);
    if (this.#phase === 'gathering') this.#gather(this.#streams);
  }

  /** Resolves when every socket is closed and every allocation given back, or 1 s has passed trying. */
  close(): Promise<void> {
    if (this.#phase !== 'closed') {
      this.#phase = 'closed';
      this.#pacer.stop();
      this.#reporter.close();
      for (const stream of this.#streams) stream.close();
    }
    return this.#context.work.settled();
  }

  #credentialsFrom(given: IceCredentials | undefined): IceCredentials {
    return given
      ? requireCredentials('The local parameters', given)
      : createCredentials(this.#context.platform);
  }

  #gather(streams: readonly Stream[]): void {
    this.#reporter.gatheringRestarted();
    for (const stream of streams) stream.gather();
    this.#changed();
  }

  #roleChanged(): void {
    this.emitSoon('role', this.role);
    for (const { list } of this.#streams) for (const { validList } of list.components) validList.reselect();
    this.#changed();
  }

  /** Many changes in one step lead to one update, and that comes after the events that they announced. */
  #changed(): void {
    if (this.#updateIsDue) return;
    this.#updateIsDue = true;
    queueMicrotask(() => {
      this.#updateIsDue = false;
      if (this.#phase === 'closed') return;
      for (const stream of this.#streams) stream.update();
      this.#pacer.wake();
      queueMicrotask(() => this.#reporter.report());
    });
  }
}
