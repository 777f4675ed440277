// The object that `channel(name)` gives, for all peers or narrowed to one.
import { requireSignal } from '../../support/abort.ts';
import { OpenEmitter } from '../../support/emitter.ts';
import { invalidArgument, requireKnownOptions } from '../../support/error.ts';
import type { Channel, ChannelEvents } from '../peer/peer.ts';
import { MAX_VALUE_SIZE, requireName } from './limits.ts';
import type { PeerChannels } from './peer-channels.ts';
import { encodeRecord, Kind } from './records.ts';
import { encodeValue } from './values.ts';

/** A peer, or a member whose peer is still connecting. */
export interface Addressee {
  /** Throws if it does not take a value of that size on that channel. */
  check(name: string, size: number): void;
  /** Keeps `record`. Gives false if it has closed or has no channels, and otherwise true once there is room. */
  send(name: string, record: Uint8Array, isBroadcast: boolean): boolean | Promise<boolean>;
}

/** Whom a channel reaches. */
export interface Audience {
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
  readonly #audience: Audience;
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
  send(value: unknown, options: { readonly to?: unknown } = {}): Promise<boolean> {
    requireKnownOptions(options, ['to']);
    const { only, everyone, find } = this.#audience;
    // A `to` that has come out undefined must not turn a private message into a broadcast.
    const isNamed = only ? options?.to !== undefined : 'to' in Object(options);
    const isBroadcast = !only && !isNamed;
    const addressees = isNamed ? [...new Set([options.to].flat())].map(find) : everyone();
    const encoded = encodeValue(value, MAX_VALUE_SIZE);
    for (const addressee of addressees) addressee.check(this.name, encoded.size);
    const record = encodeRecord(Kind.value, encoded);
    const outcomes = addressees.map((addressee) => addressee.send(this.name, record, isBroadcast));
    return Promise.all(outcomes).then((taken) => !taken.includes(false));
  }

  async request(
    value: unknown,
    options: { readonly to?: unknown; readonly signal?: AbortSignal } = {},
  ): Promise<Response> {
    requireKnownOptions(options, ['to', 'signal']);
    const { only, find } = this.#audience;
    const asked = only && options?.to === undefined ? only : find(options?.to);
    const signal = requireSignal(options?.signal);
    return asked.requireOpen().requests.ask(this.name, value, signal) as Promise<Response>;
  }

  #releaseSoon(): void {
    queueMicrotask(() => this.#audience.release(this.name));
  }
}

/** Gives the same channel for a name each time. */
export class ChannelSet extends Map<string, NamedChannel> {
  readonly #audience: Audience;

  constructor(audience: Audience) {
    super();
    this.#audience = audience;
  }

  /** The types are the application's word, and nothing checks them. */
  open<Value, Response>(name: string): NamedChannel<Value, Response> {
    const channel = this.get(name) ?? new NamedChannel(requireName("A channel's name", name), this.#audience);
    this.set(name, channel);
    return channel as NamedChannel<Value, Response>;
  }
}
