// Describes our agent to the peer, applies the peer's description, and keeps their restarts in step.
import type { IceAgent } from '../../ice/agent.ts';
import { ICE_OPTIONS } from '../../ice/description.ts';
import { DEFAULT_PACING } from '../../ice/parameters.ts';
import type { CompactOffer } from '../../offer/compact.ts';
import { invalidArgument } from '../../support/error.ts';

/** Far below what an offer can hold, so that we can always count on from the peer's. */
const MAX_GENERATION = 2 ** 32;

/** Keeps an agent in step with the other end's through restarts, which either may begin, or both at once. */
export class IceNegotiation {
  readonly #agent: IceAgent;
  #generation = 0;

  constructor(agent: IceAgent) {
    this.#agent = agent;
  }

  describe(): CompactOffer {
    const { usernameFragment, password, pacing } = this.#agent.localParameters;
    return {
      usernameFragment,
      password,
      pacing,
      options: ICE_OPTIONS,
      generation: this.#generation,
      candidates: this.#agent.getLocalCandidates(),
      complete: this.#agent.gatheringState === 'complete',
    };
  }

  restart(generation = this.#generation + 1): void {
    this.#generation = generation;
    this.#agent.restart();
  }

  /** Throws if the offer holds what no agent may send. */
  accept(offer: CompactOffer): void {
    const { usernameFragment, password, candidates, generation } = offer;
    if (generation > MAX_GENERATION) throw invalidArgument(`It counts ${generation} restarts.`);
    if (generation < this.#generation) return;
    if (generation > this.#generation) this.restart(generation);
    const stream = { id: '0', index: 0, usernameFragment, password, candidates };
    this.#agent.setRemoteDescription({
      iceLite: offer.lite ?? false,
      pacing: offer.pacing ?? DEFAULT_PACING,
      streams: [{ ...stream, iceOptions: offer.options ?? [], endOfCandidates: offer.complete }],
    });
  }
}
