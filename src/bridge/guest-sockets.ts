// On the host, the sockets from which one guest's flows reach the exposed program.
import { familyOf, isLoopback, wildcardAddress } from '../net/address.ts';
import { type Endpoint, sameEndpoint } from '../net/endpoint.ts';
import type { DatagramSocket } from '../net/socket.ts';

import type { PendingWork } from '../support/pending-work.ts';
import type { Bridge } from './bridge.ts';
import { Flows } from './flows.ts';
import { loopbackAddress, type UdpPlatform } from './loopback.ts';

/** What the guests of one exposed program have in common. */
export interface ExposedProgram {
  readonly platform: UdpPlatform;
  readonly target: Endpoint;
  readonly idleTimeout: number;
  readonly work: PendingWork;
  /** A datagram of a guest could not be handed to the program. */
  unsent(): void;
}

interface Flow {
  state:
    | { readonly kind: 'opening'; readonly waiting: Uint8Array[] }
    | { readonly kind: 'open'; readonly socket: DatagramSocket }
    | { readonly kind: 'ended' };
}

/** Datagrams of one flow that wait for its socket to open. */
const MAX_WAITING = 64;

/**
 * One guest, as the exposed program sees it: a socket for each flow. A frame names no destination, so a
 * guest can reach nothing but the target.
 */
export class GuestSockets {
  readonly #program: ExposedProgram;
  readonly #bridge: Bridge;
  readonly #flows: Flows<Flow>;
  #closed = false;

  constructor(program: ExposedProgram, bridge: Bridge) {
    this.#program = program;
    this.#bridge = bridge;
    this.#flows = new Flows(program.platform, program.idleTimeout, (flow) => this.#end(flow));
    bridge.on('message', (data, number) => {
      if (!this.#closed) this.#forward(this.#flows.use(number) ?? this.#begin(number), data);
    });
  }

  close(): void {
    this.#closed = true;
    this.#flows.endAll();
  }

  #forward({ state }: Flow, data: Uint8Array): void {
    if (state.kind === 'opening' && state.waiting.length < MAX_WAITING) state.waiting.push(data);
    else if (state.kind !== 'open' || !state.socket.send(data, this.#program.target)) this.#program.unsent();
  }

  #begin(number: number): Flow {
    const waiting: Uint8Array[] = [];
    const flow: Flow = { state: { kind: 'opening', waiting } };
    this.#flows.add(number, flow);
    const opening = this.#open(number, flow).catch(() => {
      // What waited for the socket is then counted as unsent.
      if (flow.state.kind !== 'ended') this.#flows.end(number);
    });
    this.#program.work.add(
      opening.then(() => {
        for (const data of waiting.splice(0)) this.#forward(flow, data);
      }),
    );
    return flow;
  }

  async #open(number: number, flow: Flow): Promise<void> {
    const { platform, target } = this.#program;
    const family = familyOf(target.address);
    const address = isLoopback(target.address) ? loopbackAddress(family) : wildcardAddress(family);
    const socket = await platform.bind({ address, port: 0 });
    if (flow.state.kind === 'ended') return socket.close();
    flow.state = { kind: 'open', socket };
    socket.onDatagram = (data, from) => {
      if (sameEndpoint(from, target) && this.#flows.use(number) === flow) this.#bridge.send(data, number);
    };
    socket.onClose = () => {
      if (flow.state.kind !== 'ended') this.#flows.end(number);
    };
  }

  #end(flow: Flow): void {
    const { state } = flow;
    flow.state = { kind: 'ended' };
    if (state.kind === 'open') this.#program.work.add(state.socket.close());
  }
}
