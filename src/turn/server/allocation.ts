import { familyOf } from '../../net/address.ts';
import type { Endpoint } from '../../net/endpoint.ts';
import { Method } from '../../stun/header.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { LONGEST_PAYLOAD } from '../protocol.ts';
import { channelData, indication } from '../relayed-data.ts';
import type { Identity } from './accounts.ts';
import type { Listener, ServerContext } from './context.ts';
import { PeerTable } from './peer-table.ts';
import type { Relay } from './relay-ports.ts';

/** A packet counts for at least this much against a bandwidth limit, so that empty ones are not free. */
const LEAST_COST = 64;
/** The budget for peers that have not answered holds this many seconds, for a burst of checks. */
const UNANSWERED_BURST_SECONDS = 4;

export type EndReason = 'released' | 'expired' | 'disconnected' | 'revoked' | 'relay-failed' | 'shutdown';

/** One client's allocation, and the packet path through it in both directions. */
export class Allocation {
  readonly listener: Listener<Allocation>;
  readonly client: Endpoint;
  readonly identity: Identity;
  /** Of the Allocate request, whose retransmissions get the same answer. */
  readonly transactionId: Uint8Array;
  readonly peers = new PeerTable();
  readonly startedAt: number;
  /** One for each address family. Empty until the ports are bound. */
  relays: readonly Relay[] = [];
  reservationToken: Uint8Array | undefined;
  expiresAt = 0;
  cancelExpiry: (() => void) | undefined;
  bytesToPeers = 0;
  bytesToClient = 0;
  readonly #context: ServerContext;
  readonly #outbound: TokenBucket;
  readonly #inbound: TokenBucket;
  readonly #unanswered: TokenBucket;

  constructor(
    context: ServerContext,
    listener: Listener<Allocation>,
    client: Endpoint,
    identity: Identity,
    transactionId: Uint8Array,
  ) {
    const { bandwidth, unansweredBandwidth } = context.limits;
    this.#context = context;
    this.listener = listener;
    this.client = client;
    this.identity = identity;
    this.transactionId = transactionId;
    this.startedAt = context.platform.unixTime();
    this.#outbound = new TokenBucket(bandwidth, bandwidth);
    this.#inbound = new TokenBucket(bandwidth, bandwidth);
    this.#unanswered = new TokenBucket(unansweredBandwidth, unansweredBandwidth * UNANSWERED_BURST_SECONDS);
  }

  attach(relay: Relay): void {
    this.relays = [...this.relays, relay];
    relay.socket.onDatagram = (data, from) => this.#fromPeer(data, from, false);
    relay.deliver = (data, from) => this.#fromPeer(data, from, true);
  }

  relayFor(address: string): Relay | undefined {
    const family = familyOf(address);
    for (const relay of this.relays) if (familyOf(relay.advertised.address) === family) return relay;
    return undefined;
  }

  /** RFC 8656 §12.6. */
  sendOnChannel(number: number, data: Uint8Array): void {
    const now = this.#context.platform.now();
    const channel = this.peers.channelByNumber(number, now);
    if (channel) this.sendTo(channel.peer, data, now);
    else this.#context.counters.dropped['no-permission']++;
  }

  /** RFC 8656 §11.2. */
  sendTo(peer: Endpoint, data: Uint8Array, now: number): void {
    const { counters, ports } = this.#context;
    const permission = this.peers.permission(peer.address, now);
    const relay = this.relayFor(peer.address);
    const cost = Math.max(data.length, LEAST_COST);
    const neighbour = permission?.access.ownRelay ? ports.at(peer)?.deliver : undefined;
    if (!permission || !relay) counters.dropped['no-permission']++;
    else if (!neighbour && !permission.access.allows(peer.port)) counters.dropped['forbidden-peer']++;
    else if (!this.#outbound.take(now, cost)) counters.hit('bandwidth');
    else if (!neighbour && !permission.answered && !this.#unanswered.take(now, cost)) {
      counters.hit('unansweredBandwidth');
    } else if (!neighbour && !relay.socket.send(data, peer)) counters.dropped['send-failed']++;
    else {
      counters.packetsToPeers++;
      counters.bytesToPeers += data.length;
      this.bytesToPeers += data.length;
      neighbour?.(data, relay.advertised);
    }
  }

  /** RFC 8656 §11.3 and §12.7. */
  #fromPeer(data: Uint8Array, peer: Endpoint, fromNeighbour: boolean): void {
    const { counters, platform } = this.#context;
    const now = platform.now();
    const permission = this.peers.permission(peer.address, now);
    if (!permission) counters.dropped['no-permission']++;
    else if (!fromNeighbour && !permission.access.allows(peer.port)) counters.dropped['forbidden-peer']++;
    else if (data.length > LONGEST_PAYLOAD) counters.dropped['send-failed']++;
    else if (!this.#inbound.take(now, Math.max(data.length, LEAST_COST))) counters.hit('bandwidth');
    else {
      permission.answered ||= !fromNeighbour;
      const channel = this.peers.channelByPeer(peer, now);
      this.#toClient(
        channel ? channelData(channel.number, data) : indication(platform, Method.Data, peer, data),
        data,
      );
    }
  }

  #toClient(message: Uint8Array, payload: Uint8Array): void {
    const { counters } = this.#context;
    const { socket } = this.listener;
    if (socket.send(message, this.client)) {
      counters.packetsToClients++;
      counters.bytesToClients += payload.length;
      this.bytesToClient += payload.length;
    } else if (socket.reliable) counters.hit('queuedBytes');
    else counters.dropped['send-failed']++;
  }
}
