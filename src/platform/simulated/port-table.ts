import { familyOf, isWildcard, wildcardAddress } from '../../net/address.ts';
import { type Endpoint, EndpointMap, formatEndpoint } from '../../net/endpoint.ts';
import { IcefloeError } from '../../support/error.ts';
import type { SeededRandom } from './random.ts';

/** Linux's range for port 0. */
const EPHEMERAL = { from: 32768, size: 28232 };

/** The bound ports of one protocol on one host. */
export class PortTable<Owner> {
  readonly #random: SeededRandom;
  readonly #owners = new EndpointMap<{ local: Endpoint; owner: Owner }>();

  constructor(random: SeededRandom) {
    this.#random = random;
  }

  get owners(): Owner[] {
    return this.#owners.values().map(({ owner }) => owner);
  }

  ephemeralPort(): number {
    return EPHEMERAL.from + this.#random.below(EPHEMERAL.size);
  }

  /** Port 0 takes a free one. */
  bind(wanted: Endpoint, create: (local: Endpoint) => Owner): Owner {
    let local = wanted;
    while (local.port === 0 || (wanted.port === 0 && this.#isTaken(local))) {
      local = { address: wanted.address, port: this.ephemeralPort() };
    }
    if (this.#isTaken(local)) throw new IcefloeError('address-in-use', `${formatEndpoint(local)} is in use.`);
    const owner = create(local);
    this.#owners.set(local, { local, owner });
    return owner;
  }

  unbind(local: Endpoint): void {
    this.#owners.delete(local);
  }

  find(to: Endpoint): Owner | undefined {
    const anywhere = { address: wildcardAddress(familyOf(to.address)), port: to.port };
    return (this.#owners.get(to) ?? this.#owners.get(anywhere))?.owner;
  }

  #isTaken(local: Endpoint): boolean {
    if (!isWildcard(local.address)) return this.find(local) !== undefined;
    return this.#owners
      .values()
      .some(
        (other) =>
          other.local.port === local.port && familyOf(other.local.address) === familyOf(local.address),
      );
  }
}
