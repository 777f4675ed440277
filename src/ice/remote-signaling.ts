// Hands what the peer has signalled to the streams that it is for.
import { invalidArgument } from '../support/error.ts';
import { type RemoteInput, readCandidates } from './candidates/remote-input.ts';
import type { IceDescription } from './description.ts';
import { type IceParameters, type LocalGeneration, requireRemoteParameters } from './parameters.ts';
import type { LocalGenerations } from './restarts/local-generations.ts';
import type { Stream } from './stream.ts';
import { matchRemoteSections, streamForCandidate } from './stream-matching.ts';

/** Candidates for streams that are not added yet. The oldest gives way. */
const MAX_WAITING = 128;

export class RemoteSignaling {
  readonly #streams: () => readonly Stream[];
  readonly #generations: LocalGenerations;
  /** What was given for all streams, and our generation at that time, so that a stream added later has it too. */
  #shared: { readonly parameters: IceParameters; readonly ours: LocalGeneration } | undefined;
  /** The peer has called one of our streams by its id. */
  #sharesNames = false;
  #waiting: readonly RemoteInput[] = [];

  constructor(streams: () => readonly Stream[], generations: LocalGenerations) {
    this.#streams = streams;
    this.#generations = generations;
  }

  setParameters(parameters: IceParameters): void {
    const verdicts = new Map(this.#streams().map((stream) => [stream, stream.judge(parameters)]));
    // Without a number, what one stream knows to be stale or to be a restart is so for all.
    const all = parameters.generation === undefined ? [...verdicts.values()] : [];
    const common = all.find(({ kind }) => kind === 'stale') ?? all.find(({ kind }) => kind === 'newer');
    for (const [stream, verdict] of verdicts) stream.accept(parameters, common ?? verdict);
    const stale =
      verdicts.size > 0 && [...verdicts.values()].every((verdict) => (common ?? verdict).kind === 'stale');
    if (!stale) this.#shared = { parameters, ours: this.#generations.whole };
  }

  addCandidate(input: RemoteInput): void {
    const { candidate, sdpMid, sdpMLineIndex } = input;
    if (!candidate && !sdpMid && typeof sdpMLineIndex !== 'number') {
      for (const stream of this.#streams()) stream.addRemoteInput(input);
      return;
    }
    this.#sharesNames ||= this.#streams().some(({ id }) => id === sdpMid);
    const stream = streamForCandidate(this.#streams(), input, this.#sharesNames);
    if (stream) stream.addRemoteInput(input);
    else this.#waiting = [...this.#waiting, input].slice(-MAX_WAITING);
  }

  /** Throws only if no section that is ours has usable parameters. */
  setDescription(description: IceDescription): void {
    if (!Array.isArray(description?.streams)) throw invalidArgument('A description needs a list of streams.');
    const { iceLite, pacing, streams: sections } = description;
    const matches = matchRemoteSections(this.#streams(), sections);
    const errors: unknown[] = [];
    for (const [stream, section] of matches) {
      try {
        const parameters = requireRemoteParameters({ ...section, iceLite, pacing });
        const end = section.endOfCandidates ? { trickled: false } : undefined;
        stream.remoteId = section.id;
        this.#sharesNames ||= section.id === stream.id;
        stream.accept(parameters, stream.judge(parameters));
        stream.addSignalled(parameters.usernameFragment, {
          candidates: readCandidates(section.candidates),
          end,
        });
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0 && errors.length === matches.size) throw errors[0];
    this.#deliverWaiting();
  }

  /** Gives a new stream what came before it. */
  introduce(stream: Stream): void {
    if (this.#shared?.ours === this.#generations.whole) stream.setRemoteParameters(this.#shared.parameters);
    this.#deliverWaiting();
  }

  #deliverWaiting(): void {
    const waiting = this.#waiting;
    this.#waiting = [];
    for (const input of waiting) {
      try {
        this.addCandidate(input);
      } catch {
        // Its component is full, and whoever gave it is no longer there to be told.
      }
    }
  }
}
