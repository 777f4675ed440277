// A STUN client for the doctor's single requests.
import type { Endpoint } from '../../src/net/endpoint.ts';
import type { DatagramSocket } from '../../src/net/socket.ts';
import { MappedAddress, XorMappedAddress } from '../../src/stun/attributes.ts';
import { StunClient, type StunRequestOptions } from '../../src/stun/client.ts';
import type { StunMessage } from '../../src/stun/message.ts';
import type { RetransmissionSchedule } from '../../src/stun/schedule.ts';
import type { ServerUrl } from '../../src/stun/server-url.ts';
import type { StunResponse } from '../../src/stun/transactions.ts';
import { connectToServer, type ServerLink } from '../../src/turn/client/connect.ts';
import type { DoctorEnvironment, StepRunner } from './step-runner.ts';

/** Evenly spaced, so that even a short wait has this many chances against loss. */
const SENDS = 6;

export function scheduleWithin(milliseconds: number): RetransmissionSchedule {
  const wait = Math.ceil(milliseconds / SENDS);
  return { firstWait: wait, longestWait: wait, retransmissions: SENDS - 1, lastWait: wait };
}

export function mappedAddress(response: StunMessage): Endpoint | undefined {
  return response.get(XorMappedAddress) ?? response.get(MappedAddress);
}

/** Unauthenticated STUN requests on a link of their own. */
export class Probe {
  readonly socket: DatagramSocket;
  readonly server: Endpoint;
  readonly #client: StunClient;
  readonly #schedule: RetransmissionSchedule;

  /** Over UDP the URL's host must be an IP address. */
  static async open(runner: StepRunner, url: ServerUrl): Promise<Probe> {
    const { environment } = runner;
    return new Probe(
      environment,
      await runner.withTimeout((signal) => connectToServer(environment.platform, url, {}, signal)),
    );
  }

  private constructor({ platform, timeout }: DoctorEnvironment, { socket, server }: ServerLink) {
    this.socket = socket;
    this.server = server;
    this.#client = new StunClient(socket, platform);
    this.#schedule = scheduleWithin(timeout);
  }

  /** A Binding request unless `options` say otherwise. */
  request(options: StunRequestOptions = {}, to = this.server): Promise<StunResponse> {
    return this.#client.request(to, { schedule: this.#schedule, ...options });
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}

/** Runs `work` with a UDP probe of `server`, and closes it. */
export async function withUdpProbe<Result>(
  runner: StepRunner,
  { address: host, port }: Endpoint,
  work: (probe: Probe) => Promise<Result>,
): Promise<Result> {
  const probe = await Probe.open(runner, { url: host, kind: 'stun', transport: 'udp', host, port });
  try {
    return await work(probe);
  } finally {
    await probe.close();
  }
}
