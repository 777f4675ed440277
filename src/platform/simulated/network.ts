import { IcefloeError, inSeconds, invalidArgument, requireKnownOptions } from '../../support/error.ts';
import { type Conditions, Fabric } from './fabric.ts';
import { SimulatedGateway } from './gateway.ts';
import { type HostOptions, SimulatedHost } from './host.ts';
import { filterOf, type Interceptor } from './interceptors.ts';
import { type NatOptions, SimulatedNat } from './nat.ts';
import type { PacketReport } from './reports.ts';

export interface NetworkOptions extends Partial<Conditions> {
  /** The same seed repeats a run exactly. 1 unless set. */
  readonly seed?: number;
}

/** The sum of both. */
export interface Duration {
  readonly seconds?: number;
  readonly milliseconds?: number;
}

/** An internet of hosts and NATs, on a virtual clock and with seeded randomness. */
export class SimulatedNetwork {
  /** May be changed during a run. Unless set there is a delay of 10 ms and nothing else. */
  readonly conditions: Conditions;
  readonly #fabric: Fabric<SimulatedHost>;
  readonly #interceptors = new Set<Interceptor>();

  constructor({ seed = 1, ...conditions }: NetworkOptions = {}) {
    const { delay = 10, jitter = 0, loss = 0, duplication = 0, reordering = 0 } = conditions;
    this.conditions = { delay, jitter, loss, duplication, reordering };
    for (const [name, value] of Object.entries(this.conditions)) {
      const isTime = name === 'delay' || name === 'jitter';
      if (Number.isFinite(value) && value >= 0 && (isTime || value <= 1)) continue;
      throw invalidArgument(
        `${name} must be ${isTime ? 'a number of milliseconds' : 'a probability from 0 to 1'}, not ${value}.`,
      );
    }
    this.#fabric = new Fabric(seed, this.conditions, filterOf(this.#interceptors));
  }

  /** Milliseconds since the network was made. */
  get now(): number {
    return this.#fabric.clock.now();
  }

  addHost(options: HostOptions): SimulatedHost {
    const host = new SimulatedHost(this.#fabric, options);
    const { name, nat } = options;
    const addresses = options.addresses.map((entry) => (typeof entry === 'string' ? entry : entry.address));
    const outside = addresses.map((address) => (nat?.options.forwardTo === address ? nat.address : address));
    if (name) this.setName(name, outside);
    return host;
  }

  addNat(options: NatOptions): SimulatedNat {
    const { clock, random, topology } = this.#fabric;
    const nat = new SimulatedNat(options, clock, random);
    topology.attach(nat, options.nat, nat.address);
    if (options.gateway) {
      const router = this.addHost({ addresses: [options.gateway.address], nat });
      nat.gateway = new SimulatedGateway(router, options.gateway, nat.address, nat.grants);
    }
    return nat;
  }

  /** With `'hangs'`, a look-up of the name never ends. */
  setName(name: string, addresses: readonly string[] | 'hangs'): void {
    this.#fabric.names.set(name.toLowerCase(), addresses === 'hangs' ? null : addresses);
  }

  /** Shows every UDP datagram to `interceptor`, which may decide its fate. Returns the function that stops. */
  intercept(interceptor: Interceptor): () => void {
    this.#interceptors.add(interceptor);
    return () => void this.#interceptors.delete(interceptor);
  }

  /**
   * Tells `listener` what becomes of each datagram and each write on a connection, before a receiver handles it.
   * Returns the function that stops.
   */
  observe(listener: (report: PacketReport) => void): () => void {
    const { observers } = this.#fabric;
    observers.add(listener);
    return () => void observers.delete(listener);
  }

  /** Loses the next datagram that matches. */
  dropNext({ from, to }: { from?: SimulatedHost; to?: SimulatedHost }): void {
    const stop = this.intercept(({ sender, receiver }) => {
      if ((from && sender !== from) || (to && receiver !== to)) return undefined;
      stop();
      return 'drop';
    });
  }

  /** Lets time pass. A number is milliseconds. */
  async run(duration: Duration | number): Promise<void> {
    await this.#fabric.clock.advance(lengthOf(duration), () => false);
  }

  /** Lets time pass until a promise settles or a condition holds. Rejects if `limit` passes first. */
  async until<Result>(
    goal: Promise<Result> | (() => Result),
    limit: Duration | number = { seconds: 120 },
  ): Promise<Result> {
    let settled = false;
    const settle = (): void => {
      settled = true;
    };
    if (typeof goal !== 'function') goal.then(settle, settle);
    const reached = (): boolean => (typeof goal === 'function' ? Boolean(goal()) : settled);
    await this.#fabric.clock.advance(lengthOf(limit), reached);
    if (reached()) return typeof goal === 'function' ? goal() : goal;
    throw new IcefloeError(
      'simulation-limit',
      `Timed out after ${inSeconds(lengthOf(limit))} of simulated time.`,
    );
  }
}

function lengthOf(duration: Duration | number): number {
  const given = typeof duration === 'number' ? { milliseconds: duration } : duration;
  if (typeof given === 'object' && given !== null) {
    requireKnownOptions(given, ['seconds', 'milliseconds']);
    const { seconds = 0, milliseconds = 0 } = given;
    const length = seconds * 1000 + milliseconds;
    const stated = given.seconds !== undefined || given.milliseconds !== undefined;
    if (stated && typeof length === 'number' && length >= 0) return length;
  }
  throw invalidArgument(
    'A duration must be a number of milliseconds or { seconds, milliseconds }, and cannot be negative.',
  );
}
