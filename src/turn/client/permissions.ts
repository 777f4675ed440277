import { type Endpoint, EndpointMap } from '../../net/endpoint.ts';
import { XorPeerAddress } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import { ServerError } from '../../stun/server-error.ts';
import { copy } from '../../support/bytes.ts';
import { IcefloeError } from '../../support/error.ts';
import { PERMISSION_LIFETIME } from '../protocol.ts';
import { indication } from '../relayed-data.ts';
import type { MobileClient } from './mobile-client.ts';
import { isFinalRefusal, once, Renewal } from './renewal.ts';
import { closedError } from './turn-client.ts';

/** What one allocation keeps at most: peer addresses, and datagrams that wait for their permissions. */
const MAX_PERMISSIONS = 65_536;
const QUEUED_DATAGRAMS_PER_ADDRESS = 64;
const QUEUED_BYTES = 256 * 1024;
/** How long a refusal is believed before a send asks again. */
const RETRY_AFTER_REFUSAL = 30_000;

type PermissionState =
  | { kind: 'requesting'; queue: { data: Uint8Array; to: Endpoint }[] }
  | { kind: 'installed' }
  | { kind: 'failed'; retryAt: number; reason?: Error };

interface Permission {
  readonly address: string;
  readonly holders: Set<Holder>;
  state: PermissionState;
  renewal: Renewal;
  /** Whether data has passed since the last renewal. That alone keeps a permission that nobody holds. */
  used: boolean;
}

interface Holder {
  readonly peer: Endpoint;
  installed?(): void;
  /** Hears of a failure in place of `onUnreachable`, until the permission has been installed once. */
  failed?(reason: Error): void;
}

function confirm(holder: Holder): void {
  holder.failed = undefined;
  holder.installed?.();
}

/** The permissions of an allocation (RFC 8656 §9), counted, and the Send indications that need them. */
export class Permissions {
  readonly #client: MobileClient;
  readonly #margin: number;
  readonly #unreachable: (peer: Endpoint, reason: Error) => void;
  readonly #byAddress = new Map<string, Permission>();
  #queuedBytes = 0;

  constructor(client: MobileClient, margin: number, unreachable: (peer: Endpoint, reason: Error) => void) {
    this.#client = client;
    this.#margin = margin;
    this.#unreachable = unreachable;
  }

  /** Keeps the permission for the peer's address until the result is called. */
  hold(holder: Holder): () => void {
    // A server's clients often name one private address. Each new refusal would be told to all of them.
    const known = this.#byAddress.get(holder.peer.address);
    const reason = known?.state.kind === 'failed' && known.holders.size > 0 ? known.state.reason : undefined;
    const permission = this.#getOrRequest(
      holder.peer,
      holder.failed !== undefined || !isFinalRefusal(reason),
    );
    if (!permission) {
      const error = new IcefloeError(
        'too-many-peers',
        `An allocation can relay to at most ${MAX_PERMISSIONS} addresses.`,
      );
      queueMicrotask(() => (holder.failed ? holder.failed(error) : this.#unreachable(holder.peer, error)));
      return () => {};
    }
    permission.holders.add(holder);
    if (permission.state.kind === 'installed') confirm(holder);
    else if (permission.state.kind === 'failed' && reason)
      queueMicrotask(() => permission.holders.has(holder) && this.#unreachable(holder.peer, reason));
    return once(() => {
      permission.holders.delete(holder);
      const { state } = permission;
      const sending = state.kind === 'requesting' && state.queue.length > 0;
      if (permission.holders.size === 0 && !sending) this.#remove(permission);
    });
  }

  /** Whether data from or to this address is in order. Counts as use. */
  use(address: string): boolean {
    const permission = this.#byAddress.get(address);
    if (!permission || permission.state.kind === 'failed') return false;
    permission.used = true;
    return true;
  }

  send(data: Uint8Array, to: Endpoint): boolean {
    const state = this.#getOrRequest(to, false)?.state;
    if (state?.kind === 'installed') {
      this.use(to.address);
      return this.#sendIndication(data, to);
    }
    if (state?.kind !== 'requesting') return false;
    if (state.queue.length >= QUEUED_DATAGRAMS_PER_ADDRESS) return false;
    if (this.#queuedBytes + data.length > QUEUED_BYTES) return false;
    this.#queuedBytes += data.length;
    state.queue.push({ data: copy(data), to });
    return true;
  }

  renewAll(): void {
    for (const { state, renewal } of this.#byAddress.values())
      if (state.kind === 'installed') void renewal.renewNow();
  }

  close(reason: Error = closedError()): void {
    for (const permission of this.#byAddress.values()) {
      this.#remove(permission);
      for (const holder of permission.holders) holder.failed?.(reason);
    }
  }

  #getOrRequest(peer: Endpoint, askAgain: boolean): Permission | undefined {
    const known = this.#byAddress.get(peer.address);
    const now = this.#client.platform.now();
    if (known && (known.state.kind !== 'failed' || (!askAgain && now < known.state.retryAt))) return known;
    if (!known && !this.#makeRoom()) return undefined;
    known?.renewal.stop();
    const permission: Permission = {
      address: peer.address,
      holders: new Set(),
      used: false,
      ...known,
      state: { kind: 'requesting', queue: [] },
      renewal: new Renewal(this.#client.platform, this.#margin, {
        renew: () => this.#install(current, peer),
        wanted: () => this.#stillWanted(current),
        lost: (reason) => this.#fail(current, reason),
      }),
    };
    const current = known ? Object.assign(known, permission) : permission;
    this.#byAddress.set(peer.address, current);
    void current.renewal.renewNow();
    return current;
  }

  #makeRoom(): boolean {
    if (this.#byAddress.size < MAX_PERMISSIONS) return true;
    for (const permission of this.#byAddress.values()) {
      if (permission.state.kind === 'failed' && permission.holders.size === 0) this.#remove(permission);
    }
    return this.#byAddress.size < MAX_PERMISSIONS;
  }

  /** One request for each address, because a server refuses all the addresses of a request or none. */
  async #install(permission: Permission, peer: Endpoint): Promise<number> {
    await this.#client.requestOrThrow(`a permission for ${peer.address}`, Method.CreatePermission, [
      XorPeerAddress.of(peer),
    ]);
    for (const { data, to } of this.#settle(permission, { kind: 'installed' }))
      this.#sendIndication(data, to);
    for (const holder of permission.holders) confirm(holder);
    return PERMISSION_LIFETIME;
  }

  #stillWanted(permission: Permission): boolean {
    const wanted = permission.used || permission.holders.size > 0;
    permission.used = false;
    if (!wanted) this.#remove(permission);
    return wanted;
  }

  #fail(permission: Permission, reason: Error): void {
    const retryAt = this.#client.platform.now() + (reason instanceof ServerError ? RETRY_AFTER_REFUSAL : 0);
    const peers = new EndpointMap<Endpoint>();
    for (const { to } of this.#settle(permission, { kind: 'failed', retryAt, reason })) peers.set(to, to);
    for (const holder of [...permission.holders]) {
      if (holder.failed) holder.failed(reason);
      else peers.set(holder.peer, holder.peer);
    }
    // A holder that only receives sends nothing that would ask for the permission again.
    if (permission.holders.size > 0 && !isFinalRefusal(reason))
      permission.renewal.retry(reason, RETRY_AFTER_REFUSAL);
    for (const peer of peers.values()) this.#unreachable(peer, reason);
  }

  #remove(permission: Permission): void {
    permission.renewal.stop();
    this.#settle(permission, { kind: 'failed', retryAt: 0 });
    if (this.#byAddress.get(permission.address) === permission) this.#byAddress.delete(permission.address);
  }

  /** Gives the datagrams that were waiting for the permission. */
  #settle(permission: Permission, next: PermissionState): { data: Uint8Array; to: Endpoint }[] {
    const queue = permission.state.kind === 'requesting' ? permission.state.queue : [];
    permission.state = next;
    for (const { data } of queue) this.#queuedBytes -= data.length;
    return queue;
  }

  #sendIndication(data: Uint8Array, to: Endpoint): boolean {
    return this.#client.send(indication(this.#client.platform, Method.Send, to, data));
  }
}
