import { type Endpoint, EndpointMap } from '../net/endpoint.ts';
import type { Clock } from '../net/platform.ts';
import type { DatagramSocket } from '../net/socket.ts';
import { type Bridge, LAST_FLOW } from './bridge.ts';
import { Flows } from './flows.ts';

interface Program {
  readonly socket: DatagramSocket;
  readonly endpoint: Endpoint;
}

/** The guest's side: each local address that sends to our sockets gets a flow, and that flow's replies. */
export class LocalPrograms {
  readonly #numbers = new EndpointMap<number>();
  readonly #flows: Flows<Program>;
  #lastNumber = LAST_FLOW;
  #closed = false;

  constructor(
    clock: Clock,
    idleTimeout: number,
    sockets: readonly DatagramSocket[],
    bridge: Bridge,
    unsent: () => void,
  ) {
    this.#flows = new Flows(clock, idleTimeout, ({ endpoint }) => this.#numbers.delete(endpoint));
    for (const socket of sockets) {
      socket.onDatagram = (data, endpoint) => {
        if (this.#closed) return;
        const number = this.#numbers.get(endpoint) ?? this.#begin({ socket, endpoint });
        this.#flows.use(number);
        bridge.send(data, number);
      };
    }
    bridge.on('message', (data, number) => {
      const program = this.#flows.use(number);
      if (!program?.socket.send(data, program.endpoint)) unsent();
    });
  }

  close(): void {
    this.#closed = true;
    this.#flows.endAll();
  }

  /** Numbers go round, so that a late reply to a program that has gone does not reach the next. */
  #begin(program: Program): number {
    do this.#lastNumber = (this.#lastNumber + 1) & LAST_FLOW;
    while (this.#flows.has(this.#lastNumber));
    this.#flows.add(this.#lastNumber, program);
    this.#numbers.set(program.endpoint, this.#lastNumber);
    return this.#lastNumber;
  }
}
