import type { Endpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { shortTermKey } from '../../stun/keys.ts';
import { errorCode, IcefloeError, requireInteger } from '../../support/error.ts';
import { isOwnBase } from '../candidates/local-candidate.ts';
import { Gatherer } from './gatherer.ts';
import { type GatherOptions, gatherSettings } from './settings.ts';
import { CandidateSource, type Lease, sharedLease } from './source.ts';

/** A check for which no agent exists. Anyone can send one. */
export interface UnknownFragment {
  /** Ours, as the sender names it. */
  readonly usernameFragment: string;
  readonly remoteUsernameFragment: string;
  readonly from: Endpoint;
  /** Whether the check is signed with this password of ours. Ask before you spend anything on it. */
  verify(password: string): boolean;
}

export interface SinglePortOptions
  extends Omit<GatherOptions, 'portRange' | 'iceTransportPolicy' | 'relayFamilies' | 'udpToEdge'> {
  /** For UDP and, with `tcpTypes: ['passive']`, for TCP too. 0 takes any that is free. */
  readonly port: number;
  /**
   * May make an agent with that fragment in `localParameters` and call its `gather()`. If it does so
   * before it returns, this very check is answered. Called 200 times a second at most for each address.
   */
  readonly onUnknownFragment?: (check: UnknownFragment) => void;
}

/** One port for any number of agents. Pass it to each as `candidateSource`. */
export class SinglePort extends CandidateSource {
  /** @internal */
  readonly shared = true;
  readonly port: number;
  readonly #gatherer: Gatherer;
  #closed = false;

  /** @internal */
  constructor(gatherer: Gatherer, port: number) {
    super();
    this.#gatherer = gatherer;
    this.port = port;
  }

  /** @internal */
  override requireOpen(): void {
    if (this.#closed) throw new IcefloeError('closed', `The single port ${this.port} is closed.`);
  }

  /** @internal */
  take(): Lease {
    return sharedLease(this.#gatherer);
  }

  /** Agents that still use the port fail. */
  async close(): Promise<void> {
    this.#closed = true;
    const sockets = this.#gatherer.candidates.filter(isOwnBase).map(({ base }) => base.socket.close());
    await Promise.all([...sockets, this.#gatherer.close()]);
  }
}

export async function openSinglePort(platform: Platform, options: SinglePortOptions): Promise<SinglePort> {
  const port = requireInteger('port', options?.port, 0, 65535);
  const hostPorts = port === 0 ? undefined : { from: port, to: port };
  const gatherer = new Gatherer(platform, { ...gatherSettings(options), hostPorts });
  gatherer.onUnknownFragment = ({ request, from, localFragment, remoteFragment }) => {
    const check = request.keep();
    try {
      options.onUnknownFragment?.({
        usernameFragment: localFragment,
        remoteUsernameFragment: remoteFragment,
        from,
        verify: (password) => check.verify(shortTermKey(password)),
      });
    } catch {
      // What a stranger sends must not end the process, so a hook that throws has refused the check.
    }
  };
  await gatherer.done;
  const host = gatherer.candidates.find(({ type }) => type === 'host');
  const faults = gatherer.errors.filter(({ url }) => url === null).map(({ error }) => error);
  const taken = faults.find((error) => errorCode(error) === 'ports-exhausted');
  if (host && !taken) return new SinglePort(gatherer, host.endpoint.port);
  await gatherer.close();
  if (taken) throw new IcefloeError('address-in-use', `Port ${port} is in use.`, { cause: taken });
  throw faults[0] ?? new IcefloeError('no-candidates', 'The filters exclude every local address.');
}
