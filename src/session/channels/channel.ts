// The object that `channel(name)` gives, for all peers or narrowed to one.
import { requireSignal } from '../../support/abort.ts';
import { concat } from '../../support/bytes.ts';
import { OpenEmitter } from '../../support/emitter.ts';
import { invalidArgument, requireKnownOptions, requireOneOf } from '../../support/error.ts';
import type { Channel, ChannelEvents, ChannelOptions } from '../peer/peer.ts';
import { asCurrent, type CurrentValue } from './current-values.ts';
import type { ChannelHub } from './hub.ts';
import { MAX_CURRENT_SIZE, MAX_VALUE_SIZE, requireName } from './limits.ts';
import type { PeerChannels } from './peer-channels.ts';
import { encodeName, encodeRecord, Kind } from './records.ts';
import { decodeValue, encodeValue } from './values.ts';

/** A peer, or a member whose peer is still connecting. */
export interface Addressee {
  /** Throws if it does not take a value of that size on that channel. */
  check(name: string, size: number): void;
  /** Keeps `record`. Gives false if it has closed or cannot take it, and otherwise true once there is room. */
  send(name: string, record: Uint8Array, isBroadcast: boolean): boolean | Promise<boolean>;
  sendCurrent(name: string, value: CurrentValue): boolean;
}

/** Whom a channel reaches. */
export interface Audience {
  readonly hub: ChannelHub;
  /** The peer to which the channel is narrowed, if it is. */
  readonly only?: PeerChannels;
  everyone(): readonly Addressee[];
  /** Throws for anything but one of the audience's peers. */
  find(peer: unknown): PeerChannels;
  /** The channel has a new listener or handler, for which something may be waiting. */
  release(name: string): void;
}

type Handler<Value> = Parameters<Channel<Value>['handle']>[0];

export class NamedChannel<Value = unknown, Response = unknown> extends OpenEmitter<ChannelEvents<Value>> {
  readonly name: string;
  /** From then on, its delivery is settled. */
  hasSent = false;
  readonly #audience: Audience;
  #nameRecord: Uint8Array | undefined;
  /** Wrapped, so that a remover can tell its own registration from a later one of the same function. */
  #handling: { readonly handler: Handler<Value> } | undefined;

  constructor(name: string, audience: Audience) {
    super();
    this.name = name;
    this.#audience = audience;
  }

  get handler(): Handler<Value> | undefined {
    return this.#handling?.handler;
  }

  override on<Name extends keyof ChannelEvents<Value>>(
    name: Name,
    listener: (...args: ChannelEvents<Value>[Name]) => void,
  ): () => void {
    this.#releaseSoon();
    return super.on(name, listener);
  }

  handle(handler: Handler<Value>): () => void {
    if (typeof handler !== 'function') throw invalidArgument('A handler must be a function.');
    const handling = { handler };
    this.#handling = handling;
    this.#releaseSoon();
    return () => {
      if (this.#handling === handling) this.#handling = undefined;
    };
  }

  /** Not `async`, so that a value which cannot be sent throws at once, also where nobody awaits. */
  send(value: unknown, options?: { readonly to?: unknown }): Promise<boolean> {
    if (options) requireKnownOptions(options, ['to']);
    const [{ name }, audience] = [this, this.#audience];
    const { hub, only } = audience;
    // A `to` that has come out undefined must not turn a private message into a broadcast.
    const isNamed = only || hub.server ? options?.to !== undefined : 'to' in Object(options);
    const isBroadcast = !only && !isNamed;
    const addressees = isNamed
      ? [...new Set([options?.to].flat())].map((peer) => audience.find(peer))
      : audience.everyone();
    const isLatest = hub.latest.has(name);
    const encoded = encodeValue(value, isLatest ? MAX_CURRENT_SIZE : MAX_VALUE_SIZE);
    for (const addressee of addressees) addressee.check(name, encoded.size);
    const record = encodeRecord(Kind.value, encoded);
    const current = isLatest ? this.#asCurrent(record) : undefined;
    if (current && isBroadcast && !hub.isClosed) hub.latest.set(name, current);
    this.hasSent = true;
    const outcomes = addressees.map((each) =>
      current ? each.sendCurrent(name, current) : each.send(name, record, isBroadcast),
    );
    // Only now is it known how many share the value.
    const closed = hub.budget?.enforce();
    return allTaken(closed?.some((each) => addressees.includes(each)) ? [false] : outcomes);
  }

  async request(
    value: unknown,
    options: { readonly to?: unknown; readonly signal?: AbortSignal } = {},
  ): Promise<Response> {
    requireKnownOptions(options, ['to', 'signal']);
    const { only, hub } = this.#audience;
    const signal = requireSignal(options?.signal);
    const ask = async (asked: PeerChannels, what: unknown): Promise<Response> =>
      asked.requireOpen().requests.ask(this.name, what, signal) as Promise<Response>;
    if (options?.to !== undefined) return ask(this.#audience.find(options.to), value);
    if (only || !hub.server) return ask(only ?? this.#audience.find(undefined), value);
    if (hub.server.link) return ask(hub.server.link.channels, value);
    const { format, parts } = encodeValue(value, MAX_VALUE_SIZE);
    const copy = decodeValue(format, concat(...parts));
    return hub.server.whenConnected(({ channels }) => ask(channels, copy), signal);
  }

  #asCurrent(record: Uint8Array): CurrentValue {
    this.#nameRecord ??= encodeName(Kind.channel, this.name);
    return asCurrent(this.#nameRecord, record);
  }

  #releaseSoon(): void {
    queueMicrotask(() => this.#audience.release(this.name));
  }
}

/** A server's thousand outcomes are all there at once, and cost no promise each. */
function allTaken(outcomes: readonly (boolean | Promise<boolean>)[]): Promise<boolean> {
  if (outcomes.every((outcome) => typeof outcome === 'boolean'))
    return Promise.resolve(!outcomes.includes(false));
  return Promise.all(outcomes).then((taken) => !taken.includes(false));
}

/** Gives the same channel for a name each time. */
export class ChannelSet extends Map<string, NamedChannel> {
  readonly #audience: Audience;

  constructor(audience: Audience) {
    super();
    this.#audience = audience;
  }

  /** The types are the application's word, and nothing checks them. */
  open<Value, Response>(name: string, options: ChannelOptions = {}): NamedChannel<Value, Response> {
    if (typeof options === 'string')
      throw invalidArgument("A channel's options must be an object, such as { delivery: 'latest' }.");
    requireKnownOptions(options, ['delivery']);
    const channel = this.get(name) ?? new NamedChannel(requireName("A channel's name", name), this.#audience);
    if (options?.delivery !== undefined) {
      requireOneOf('delivery', options.delivery, ['latest']);
      this.#audience.hub.deliverLatest(name);
    }
    this.set(name, channel);
    return channel as NamedChannel<Value, Response>;
  }
}
