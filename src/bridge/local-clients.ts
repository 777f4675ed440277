// On the guest, the map between local UDP clients and flows.
import type { Clock } from '../net/clock.ts';
import { type Endpoint, EndpointMap } from '../net/endpoint.ts';
import type { DatagramSocket } from '../net/socket.ts';
import { type Bridge, MAX_FLOW_NUMBER } from './bridge.ts';
import { Flows } from './flows.ts';

interface Client {
  readonly socket: DatagramSocket;
  readonly endpoint: Endpoint;
}

/** The guest's side: each local address that sends to our sockets gets a flow, and that flow's replies. */
export class LocalClients {
  readonly #numbers = new EndpointMap<number>();
  readonly #flows: Flows<Client>;
  #lastNumber = MAX_FLOW_NUMBER;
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
      const client = this.#flows.use(number);
      if (!client?.socket.send(data, client.endpoint)) unsent();
    });
  }

  close(): void {
    this.#closed = true;
    this.#flows.endAll();
  }

  /** Numbers go round, so that a late reply to a program that has gone does not reach the next. */
  #begin(client: Client): number {
    do this.#lastNumber = (this.#lastNumber + 1) & MAX_FLOW_NUMBER;
    while (this.#flows.has(this.#lastNumber));
    this.#flows.add(this.#lastNumber, client);
    this.#numbers.set(client.endpoint, this.#lastNumber);
    return this.#lastNumber;
  }
}
