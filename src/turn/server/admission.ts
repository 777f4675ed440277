// Admission control for new allocations: redirects, quotas and the embedder's hook.
import type { StunMessage } from '../../stun/message.ts';
import { errorResponse, type UnsignedResponse } from '../../stun/response.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { completeAllocate, validateAllocate } from './allocate.ts';
import type { Allocation } from './allocation.ts';
import type { ServerContext } from './context.ts';
import { requestOf } from './info.ts';
import type { TurnServerOptions } from './options.ts';
import { Redirects } from './redirects.ts';
import type { AllocationRegistry } from './registry.ts';

/** Decides whether an authenticated Allocate is served here, sent elsewhere or refused. */
export class Admission {
  /** While set, the server counts as full. */
  draining = false;
  readonly #context: ServerContext;
  readonly #registry: AllocationRegistry;
  readonly #redirects: Redirects;
  readonly #authorize: TurnServerOptions['authorize'];
  readonly #pending = new PendingWork();

  constructor(context: ServerContext, registry: AllocationRegistry, options: TurnServerOptions) {
    this.#context = context;
    this.#registry = registry;
    this.#redirects = new Redirects(options);
    this.#authorize = options.authorize;
  }

  /** `reply` is called at most once: not at all if the client goes in the meantime. */
  handleAllocate(
    request: StunMessage,
    allocation: Allocation,
    reply: (response: UnsignedResponse) => void,
  ): void {
    const redirect = (): UnsignedResponse | undefined => this.#redirects.next(requestOf(allocation));
    const respond = (response: UnsignedResponse | undefined): void => {
      if (response) reply((response.status === 508 && redirect()) || response);
    };
    const refused =
      (this.#redirects.always(allocation.listener.transport) ? redirect() : undefined) ??
      validateAllocate(request, allocation, this.#context) ??
      (this.draining ? errorResponse(508, 'the server is shutting down') : this.#registry.admit(allocation));
    if (refused) respond(refused);
    else this.#pending.add(this.#complete(request, allocation).then(respond));
  }

  /** Resolves when no Allocate is waiting for its verdict or its ports. */
  settled(): Promise<void> {
    return this.#pending.settled();
  }

  async #complete(request: StunMessage, allocation: Allocation): Promise<UnsignedResponse | undefined> {
    const refused = this.#authorize && (await this.#runAuthorize(this.#authorize, allocation));
    if (!this.#registry.all.has(allocation)) return undefined;
    if (!refused) return completeAllocate(request, allocation, this.#registry, this.#context);
    this.#registry.end(allocation, 'revoked');
    return refused;
  }

  #runAuthorize(
    authorize: NonNullable<TurnServerOptions['authorize']>,
    allocation: Allocation,
  ): Promise<UnsignedResponse | undefined> {
    const { platform, limits, counters } = this.#context;
    return new Promise((resolve) => {
      const settle = (response?: UnsignedResponse): void => {
        cancel();
        resolve(response);
      };
      const cancel = platform.setTimer(limits.handshakeTime, () => {
        counters.hit('handshakeTime');
        settle(errorResponse(500, 'authorization timed out'));
      });
      allocation.cancelWait = settle;
      Promise.resolve(requestOf(allocation))
        .then(authorize)
        .then(
          (verdict) =>
            settle(
              verdict === true
                ? undefined
                : errorResponse(403, 'this user is not allowed to allocate a relay'),
            ),
          () => settle(errorResponse(500, 'authorization failed')),
        );
    });
  }
}
