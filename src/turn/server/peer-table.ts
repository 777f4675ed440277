// The permissions and channel bindings of one allocation on the server.
import { type Endpoint, EndpointMap, sameEndpoint } from '../../net/endpoint.ts';
import type { TokenBucket } from '../../support/token-bucket.ts';
import { CHANNEL_LIFETIME, PERMISSION_LIFETIME } from '../protocol.ts';
import type { PeerAccess } from './peer-policy.ts';

/** Some seventy connectivity checks, so that one who floods an address cannot keep others from it. */
const UNANSWERED_ALLOWANCE = 8192;

export interface Permission {
  readonly address: string;
  access: PeerAccess;
  expiresAt: number;
  /** Whether the address has ever sent to the allocation. */
  answered: boolean;
  /** Bytes that may still go to it unanswered, however much other allocations send there. */
  allowance: number;
  /** What all allocations share for it beyond that. Looked up when first needed. */
  sharedBucket: TokenBucket | undefined;
}

export interface Channel {
  readonly number: number;
  readonly peer: Endpoint;
  expiresAt: number;
}

/**
 * The permissions and channels of one allocation. They have no timers: an expired one is not found,
 * and is swept out when room is needed.
 */
export class PeerTable {
  readonly #permissions = new Map<string, Permission>();
  readonly #byNumber = new Map<number, Channel>();
  readonly #byPeer = new EndpointMap<Channel>();

  /** Most allocations talk to one peer, so these are tried before the maps. A change of the maps unsets them. */
  #lastPermission: Permission | undefined;
  #lastChannel: Channel | undefined;

  permission(address: string, now: number): Permission | undefined {
    if (this.#lastPermission?.address !== address) this.#lastPermission = this.#permissions.get(address);
    return live(this.#lastPermission, now);
  }

  channelByNumber(number: number, now: number): Channel | undefined {
    if (this.#lastChannel?.number !== number) this.#lastChannel = this.#byNumber.get(number);
    return live(this.#lastChannel, now);
  }

  channelByPeer(peer: Endpoint, now: number): Channel | undefined {
    if (!this.#lastChannel || !sameEndpoint(this.#lastChannel.peer, peer))
      this.#lastChannel = this.#byPeer.get(peer);
    return live(this.#lastChannel, now);
  }

  /** Whether permissions for all of `addresses` would stay within `limit`. */
  hasRoomForPermissions(addresses: readonly string[], limit: number, now: number): boolean {
    if (this.#permissions.size + addresses.length <= limit) return true;
    for (const [address, permission] of this.#permissions) {
      if (!live(permission, now)) this.#permissions.delete(address);
    }
    const added = new Set(addresses.filter((address) => !this.#permissions.has(address)));
    return this.#permissions.size + added.size <= limit;
  }

  permit(address: string, access: PeerAccess, now: number): void {
    const { answered = false, allowance = UNANSWERED_ALLOWANCE } = this.permission(address, now) ?? {};
    const expiresAt = now + PERMISSION_LIFETIME;
    this.#permissions.set(address, {
      address,
      access,
      expiresAt,
      answered,
      allowance,
      sharedBucket: undefined,
    });
    this.#lastPermission = undefined;
  }

  /** Applies new rules. An address that `accessFor` now refuses loses its permission and its channels. */
  applyPolicy(
    accessFor: (address: string) => PeerAccess | undefined,
    addresses: readonly string[] = [
      ...this.#permissions.keys(),
      ...this.#byPeer.values().map(({ peer }) => peer.address),
    ],
  ): void {
    this.#lastPermission = undefined;
    for (const address of addresses) {
      const permission = this.#permissions.get(address);
      const channels = this.#byPeer.valuesAt(address);
      if (!permission && channels.length === 0) continue;
      const access = accessFor(address);
      if (!access) {
        this.#permissions.delete(address);
        for (const channel of channels) this.#unbind(channel);
      } else if (permission) permission.access = access;
    }
  }

  /** RFC 8656 §12.2: neither the number nor the peer may be bound to something else. */
  conflicts(number: number, peer: Endpoint, now: number): boolean {
    const byNumber = this.channelByNumber(number, now);
    return byNumber ? !sameEndpoint(byNumber.peer, peer) : this.channelByPeer(peer, now) !== undefined;
  }

  hasRoomForChannel(number: number, limit: number, now: number): boolean {
    if (this.#byNumber.size < limit || this.#byNumber.has(number)) return true;
    for (const channel of this.#byNumber.values()) if (!live(channel, now)) this.#unbind(channel);
    return this.#byNumber.size < limit;
  }

  bind(number: number, peer: Endpoint, now: number): void {
    for (const old of [this.#byNumber.get(number), this.#byPeer.get(peer)]) if (old) this.#unbind(old);
    const channel = { number, peer, expiresAt: now + CHANNEL_LIFETIME };
    this.#byNumber.set(number, channel);
    this.#byPeer.set(peer, channel);
  }

  #unbind({ number, peer }: Channel): void {
    this.#lastChannel = undefined;
    this.#byNumber.delete(number);
    this.#byPeer.delete(peer);
  }
}

function live<Entry extends { expiresAt: number }>(entry: Entry | undefined, now: number): Entry | undefined {
  return entry && now < entry.expiresAt ? entry : undefined;
}
