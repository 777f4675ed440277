// An allocation that has been granted, as a datagram socket.
import { canonicalAddress, familyOf } from '../../net/address.ts';
import { type Endpoint, requireAddress, requireEndpoint } from '../../net/endpoint.ts';
import { type DatagramSocket, ignore, Socket } from '../../net/socket.ts';
import { Lifetime } from '../../stun/attributes.ts';
import { isStun, Method } from '../../stun/header.ts';
import type { StunMessage } from '../../stun/message.ts';
import type { RetransmissionSchedule } from '../../stun/schedule.ts';
import { IcefloeError, MAX_DELAY } from '../../support/error.ts';
import { DEFAULT_LIFETIME, MAX_PAYLOAD_SIZE, SOFTWARE } from '../protocol.ts';
import { channelData } from '../relayed-data.ts';
import { Channels } from './channels.ts';
import { Permissions } from './permissions.ts';
import { isFinalRefusal, Renewal } from './renewal.ts';
import { closedError, type TurnClient } from './turn-client.ts';

/** Twelve tries in 3.25 s, so that a lossy path is not taken for a dead one. */
const VERIFY_SCHEDULE = { firstWait: 250, longestWait: 250, retransmissions: 11, lastWait: 500 };

/** @internal */
export interface Grant {
  readonly relayed: Endpoint;
  readonly mapped: Endpoint | undefined;
  readonly lifetime: number;
}

/** @internal */
export interface AllocationSettings {
  readonly lifetime: number | undefined;
  readonly renewalMargin: number;
  readonly automaticChannels: boolean | 'expected';
}

/** @internal */
export function grantedLifetime(response: StunMessage): number {
  return Math.min(MAX_DELAY, Math.max(1000, (response.get(Lifetime) ?? DEFAULT_LIFETIME / 1000) * 1000));
}

/**
 * A relayed address on a TURN server, as a socket. It keeps itself, its permissions and its channels
 * alive; `onClose` has a reason when it is lost.
 */
export class TurnAllocation extends Socket {
  /** The relayed address. */
  readonly local: Endpoint;
  /** Our address as the server sees it. */
  readonly mapped: Endpoint | undefined;
  /** The server that granted it, after any redirect. A page cannot tell, and has `0.0.0.0:0` here. */
  readonly server: Endpoint;
  readonly #client: TurnClient;
  readonly #automaticChannels: AllocationSettings['automaticChannels'];
  readonly #permissions: Permissions;
  readonly #channels: Channels;
  readonly #renewal: Renewal;
  readonly #refresh: (options?: {
    signal?: AbortSignal;
    schedule: RetransmissionSchedule;
  }) => Promise<number>;

  /** @internal */
  constructor(
    client: TurnClient,
    grant: Grant,
    { lifetime, renewalMargin, automaticChannels }: AllocationSettings,
  ) {
    super();
    this.local = grant.relayed;
    this.mapped = grant.mapped;
    this.server = client.link.server;
    this.#client = client;
    this.#automaticChannels = automaticChannels;
    this.#permissions = new Permissions(client, renewalMargin, (peer, reason) =>
      this.onUnreachable(peer, reason),
    );
    this.#channels = new Channels(client, renewalMargin);
    client.onLost = (reason) => {
      const message = `The allocation on ${client.name} was lost. ${reason.message}`;
      void this.end(new IcefloeError('allocation-lost', message, { cause: reason }));
    };
    const attributes = [lifetime !== undefined && Lifetime.of(Math.ceil(lifetime / 1000)), SOFTWARE];
    this.#refresh = async (options) =>
      grantedLifetime(await client.requestOrThrow('a refresh', Method.Refresh, attributes, options));
    this.#renewal = new Renewal(client.platform, renewalMargin, {
      renew: this.#refresh,
      lost: client.onLost,
    });
    this.#renewal.granted(grant.lifetime);
    client.onChannelData = (number, payload) => {
      const peer = this.#channels.peerOf(number);
      if (peer && this.#permissions.use(peer.address)) this.onDatagram(payload, peer);
    };
    client.onUnreachable = (peer, reason) => {
      if (this.#permissions.use(peer.address)) this.onUnreachable(peer, reason);
    };
    client.onData = (payload, peer) => {
      if (!this.#permissions.use(peer.address)) return;
      this.#bindForData(payload, peer);
      this.onDatagram(payload, peer);
    };
  }

  /** Installs a permission if there is none, and queues a bounded amount until it is there. */
  send(data: Uint8Array, to: Endpoint): boolean {
    if (this.closed || data.length > MAX_PAYLOAD_SIZE) return false;
    const number = this.#channels.numberFor(to);
    if (number !== undefined && this.#permissions.use(to.address)) {
      return this.#client.send(channelData(number, data));
    }
    const peer = this.#usablePeer(to);
    if (!peer || !this.#permissions.send(data, peer)) return false;
    this.#bindForData(data, peer);
    return true;
  }

  /** @internal */
  get scheduler(): DatagramSocket['scheduler'] {
    return this.#client.link.socket.scheduler;
  }

  override expect(endpoint: Endpoint): () => void {
    const peer = this.#usablePeer(endpoint);
    if (!peer) return ignore;
    const releases = [this.#permissions.hold({ peer }), this.#channels.hold(peer)];
    return () => {
      for (const release of releases) release();
    };
  }

  /** Resolves once the server has installed the permission, with the function that gives it up. */
  createPermission(address: string): Promise<() => void> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw closedError();
      const release = this.#permissions.hold({
        // The port means nothing in a permission, but some servers refuse port 0.
        peer: { address: requireAddress('The address', address), port: 9 },
        installed: () => resolve(() => release()),
        failed: (reason) => {
          release();
          reject(reason);
        },
      });
    });
  }

  /** Resolves once the server has bound a channel to `peer`, with the function that gives it up. */
  async bindChannel(endpoint: Endpoint): Promise<() => void> {
    if (this.closed) throw closedError();
    const peer = requireEndpoint('the peer', endpoint);
    const release = this.expect(peer);
    const failure = await this.#channels.bind(peer);
    if (!failure) return release;
    release();
    throw failure;
  }

  /** @internal Asks the server now whether it still holds the allocation. A refusal ends it, and silence does not. */
  async verify(signal?: AbortSignal): Promise<boolean> {
    const client = this.#client;
    const relayedBefore = client.relayed;
    try {
      this.#renewal.granted(await this.#refresh({ signal, schedule: VERIFY_SCHEDULE }));
      return true;
    } catch (error) {
      if (isFinalRefusal(error)) client.onLost(error);
      // On a busy line the answer may be stuck behind data, which is as good a sign.
      return !this.closed && client.relayed > relayedBefore;
    }
  }

  /** @internal For a machine that has slept: its timers have stood still, and the server's have not. */
  renewPeers(): void {
    this.#permissions.renewAll();
    this.#channels.renewAll();
  }

  /** @internal Our end of the way to the server. Over UDP that is a wildcard address. */
  get client(): Endpoint {
    return this.#client.link.socket.local;
  }

  protected release(reason?: Error): Promise<void> {
    this.#renewal.stop();
    this.#channels.close();
    this.#permissions.close(reason);
    return this.#client.close({ release: !reason });
  }

  /** Connectivity checks alone earn no channel: most of their peers are never used (RFC 8445 §7.2.1). */
  #bindForData(data: Uint8Array, peer: Endpoint): void {
    const wanted =
      this.#automaticChannels === 'expected' ? this.#channels.isHeld(peer) : this.#automaticChannels;
    if (wanted && !isStun(data)) this.#channels.bindIfIdle(peer);
  }

  #usablePeer({ address: text, port }: Endpoint): Endpoint | undefined {
    const address = canonicalAddress(text);
    if (this.closed || !address || !Number.isInteger(port) || port < 1 || port > 65535) return undefined;
    if (familyOf(address) === familyOf(this.local.address)) return { address, port };
    const error = new IcefloeError(
      'family-mismatch',
      `A relay on ${this.local.address} cannot reach ${address}.`,
    );
    queueMicrotask(() => this.closed || this.onUnreachable({ address, port }, error));
    return undefined;
  }
}
