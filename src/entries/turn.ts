import { defaultPlatform } from '#platform';
import type { Platform } from '../net/platform.ts';
import {
  allocate as allocateOn,
  type AllocateOptions as PortableAllocateOptions,
} from '../turn/client/allocate.ts';
import type { TurnAllocation } from '../turn/client/allocation.ts';
import {
  type TurnServerOptions as PortableServerOptions,
  TurnServer as PortableTurnServer,
} from '../turn/server/server.ts';

export { ServerError } from '../stun/server-error.ts';
export { type TimeLimitedCredentials, timeLimitedCredentials } from '../turn/rest-credentials.ts';
export type { EndReason } from '../turn/server/allocation.ts';
export type { TurnLimits } from '../turn/server/limits.ts';
export type { AllocationRequest } from '../turn/server/options.ts';
export type { AllocationInfo } from '../turn/server/server.ts';
export type { TurnAllocation };

export interface AllocateOptions extends PortableAllocateOptions {
  readonly platform?: Platform;
}

/** Makes an allocation on the TURN server at a `turn:`, `turns:`, `ws:` or `wss:` URL. */
export function allocate(url: string, options: AllocateOptions = {}): Promise<TurnAllocation> {
  return allocateOn(options.platform ?? defaultPlatform, url, options);
}

export interface TurnServerOptions extends PortableServerOptions {
  readonly platform?: Platform;
}

/** A STUN and TURN server (RFC 8656). */
export class TurnServer extends PortableTurnServer {
  constructor(options: TurnServerOptions) {
    super(options, options.platform ?? defaultPlatform);
  }
}
