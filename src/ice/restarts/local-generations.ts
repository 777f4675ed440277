// Makes the credentials of each restart, and tells the application which streams have them.
import type { AgentContext } from '../context.ts';
import {
  createCredentials,
  DEFAULT_PACING,
  type IceCredentials,
  type IceParameters,
  type LocalGeneration,
  requireCredentials,
  sameCredentials,
  signalledCredentials,
} from '../parameters.ts';

interface Restartable {
  readonly id: string;
}

/** The streams that restart in one step share their credentials. If that is all of them, the agent has restarted. */
interface Batch {
  readonly credentials: IceCredentials;
  readonly generations: Map<Restartable, number>;
  whole?: LocalGeneration;
}

export class LocalGenerations {
  readonly #agent: AgentContext;
  readonly #streams: () => readonly Restartable[];
  #whole: LocalGeneration;
  #batch: Batch | undefined;

  constructor(agent: AgentContext, streams: () => readonly Restartable[], first: IceCredentials | undefined) {
    this.#agent = agent;
    this.#streams = streams;
    this.#whole = { ...this.credentialsFrom(first), generation: 0 };
  }

  /** The generation of the agent as a whole, which a stream that is added gets. */
  get whole(): LocalGeneration {
    return this.#whole;
  }

  parametersOf(local: LocalGeneration): IceParameters {
    const { lite, pacing } = this.#agent.settings;
    return {
      ...signalledCredentials(local),
      ...(lite && { iceLite: true }),
      ...(pacing !== DEFAULT_PACING && { pacing }),
    };
  }

  credentialsFrom(given: IceCredentials | undefined): IceCredentials {
    return given
      ? requireCredentials('The local parameters', given)
      : createCredentials(this.#agent.platform);
  }

  /** Gives the generation to which `streams` restart. Without `credentials` they may share a recent restart's. */
  next(streams: readonly Restartable[], generation: number, credentials?: IceCredentials): LocalGeneration {
    const open = this.#batch;
    const joins = open && !credentials && streams.every((stream) => !open.generations.has(stream));
    const batch = joins ? open : this.#open(credentials ?? this.credentialsFrom(undefined));
    const local = { ...batch.credentials, generation };
    for (const stream of streams) batch.generations.set(stream, generation);
    if (this.#streams().every((stream) => batch.generations.get(stream) === generation)) {
      batch.whole = local;
      this.#whole = local;
    }
    return local;
  }

  announceAgain({ id }: Restartable, local: LocalGeneration): void {
    const parameters = this.parametersOf(local);
    if (sameCredentials(local, this.#whole) && local.generation === this.#whole.generation) {
      this.#agent.emit('restart', parameters);
    } else this.#agent.emit('streamrestart', parameters, id);
  }

  #open(credentials: IceCredentials): Batch {
    const batch: Batch = { credentials, generations: new Map() };
    this.#batch = batch;
    queueMicrotask(() => {
      if (this.#batch === batch) this.#batch = undefined;
      const { emit } = this.#agent;
      if (batch.whole) emit('restart', this.parametersOf(batch.whole));
      else
        for (const [{ id }, generation] of batch.generations) {
          emit('streamrestart', this.parametersOf({ ...credentials, generation }), id);
        }
    });
    return batch;
  }
}
