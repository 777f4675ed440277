import type { StunMessage } from '../../stun/message.ts';
import { type Answer, refusal } from '../../stun/response.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { completeAllocate, refuseAllocate } from './allocate.ts';
import type { Allocation } from './allocation.ts';
import type { ServerContext } from './context.ts';
import { requestOf } from './info.ts';
import type { TurnServerOptions } from './options.ts';
import { Redirects } from './redirects.ts';
import type { Registry } from './registry.ts';

/** Decides whether an authenticated Allocate is served here, sent elsewhere or refused. */
export class Admission {
  /** While set, the server counts as full. */
  draining = false;
  readonly #context: ServerContext;
  readonly #registry: Registry;
  readonly #redirects: Redirects;
  readonly #authorize: TurnServerOptions['authorize'];
  readonly #underWay = new PendingWork();

  constructor(context: ServerContext, registry: Registry, options: TurnServerOptions) {
    this.#context = context;
    this.#registry = registry;
    this.#redirects = new Redirects(options);
    this.#authorize = options.authorize;
  }

  /** `reply` is called at most once: not at all if the client goes in the meantime. */
  consider(request: StunMessage, allocation: Allocation, reply: (answer: Answer) => void): void {
    const redirect = (): Answer | undefined => this.#redirects.next(requestOf(allocation));
    const conclude = (answer: Answer | undefined): void => {
      if (answer) reply((answer.status === 508 && redirect()) || answer);
    };
    const refused =
      (this.#redirects.always ? redirect() : undefined) ??
      refuseAllocate(request, this.#context) ??
      (this.draining ? refusal(508, 'the server is shutting down') : this.#registry.admit(allocation));
    if (refused) conclude(refused);
    else this.#underWay.add(this.#complete(request, allocation).then(conclude));
  }

  /** Resolves when no Allocate is waiting for its verdict or its ports. */
  settled(): Promise<void> {
    return this.#underWay.settled();
  }

  async #complete(request: StunMessage, allocation: Allocation): Promise<Answer | undefined> {
    const refused = this.#authorize && (await this.#ask(this.#authorize, allocation));
    if (!this.#registry.all.has(allocation)) return undefined;
    if (!refused) return completeAllocate(request, allocation, this.#registry, this.#context);
    this.#registry.end(allocation, 'revoked');
    return refused;
  }

  #ask(
    authorize: NonNullable<TurnServerOptions['authorize']>,
    allocation: Allocation,
  ): Promise<Answer | undefined> {
    const { platform, limits, counters } = this.#context;
    return new Promise((resolve) => {
      const settle = (answer?: Answer): void => {
        cancel();
        resolve(answer);
      };
      const cancel = platform.setTimer(limits.handshakeTime, () => {
        counters.hit('handshakeTime');
        settle(refusal(500, 'authorization took too long'));
      });
      allocation.stopWaiting = settle;
      Promise.resolve(requestOf(allocation))
        .then(authorize)
        .then(
          (verdict) => settle(verdict === true ? undefined : refusal(403, 'this user may not allocate')),
          () => settle(refusal(500, 'authorization failed')),
        );
    });
  }
}
