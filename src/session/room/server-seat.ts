// Which member is the room's server, as the others see it, and a client's requests that wait for one.
import type { Clock } from '../../net/clock.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import { MAX_REQUESTS } from '../channels/limits.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { outranks } from '../signaling/roles.ts';
import type { Member } from './member.ts';

const SERVER_WAIT = 30_000;

/**
 * The highest term keeps the seat for as long as the member is known at all. An edge that has restarted may let an
 * earlier server back in before it has heard of the later one.
 */
export class ServerSeat {
  readonly #clock: Clock;
  readonly #servers = new Set<Member>();
  readonly #waiting = new Set<(outcome: PeerLink | IcefloeError) => void>();
  #holder: Member | undefined;
  #isClosed = false;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get holder(): Member | undefined {
    return this.#holder;
  }

  /** The holder's, while that takes data. One that neither answers nor is listed has probably crashed. */
  get link(): PeerLink | undefined {
    const { link, isListed } = this.#holder ?? {};
    const isThere = isListed ? link?.isOpen : link?.state.kind === 'open';
    return isThere && link?.channels.isSending ? link : undefined;
  }

  /** The edge has listed it, as a server or as something else. */
  listed(member: Member): void {
    if (member.role !== 'server') return void this.forget(member);
    this.#servers.add(member);
    this.#seat(this.#holder && outranks(this.#holder, member) ? this.#holder : member);
  }

  forget(member: Member): void {
    if (!this.#servers.delete(member)) return;
    member.reinstate();
    if (member === this.#holder) this.#seat([...this.#servers].find(({ isListed }) => isListed));
  }

  /** The holder's link may have opened. */
  release(): void {
    const { link } = this;
    if (!link) return;
    link.channels.takeSeat();
    for (const settle of this.#waiting) settle(link);
  }

  /** Runs `work` in the step in which a server connects, so that requests keep their order. */
  whenConnected<Result>(
    work: (link: PeerLink) => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#isClosed) throw closedError();
      if (this.#waiting.size >= MAX_REQUESTS)
        throw new IcefloeError(
          'too-many-requests',
          `${MAX_REQUESTS} requests are already waiting for a server.`,
        );
      const settle = (outcome: PeerLink | IcefloeError | 'aborted'): void => {
        this.#waiting.delete(settle);
        for (const stop of stops) stop();
        if (outcome === 'aborted') reject(signal?.reason);
        else if (outcome instanceof IcefloeError) reject(outcome);
        else resolve(work(outcome));
      };
      const stops = [
        this.#clock.setTimer(SERVER_WAIT, () => settle(noServerError())),
        onAbort(signal, () => settle('aborted')),
      ];
      this.#waiting.add(settle);
    });
  }

  close(): void {
    this.#isClosed = true;
    for (const settle of this.#waiting) settle(closedError());
  }

  #seat(holder: Member | undefined): void {
    this.#holder = holder;
    holder?.reinstate();
    for (const server of this.#servers) if (server !== holder) server.supersede(holder);
    this.release();
  }
}

function noServerError(): IcefloeError {
  return new IcefloeError(
    'no-server',
    `The request was not sent, because this client has had no server for ${inSeconds(SERVER_WAIT)}. None is running, or it has closed this client.`,
  );
}

function closedError(): IcefloeError {
  return new IcefloeError('closed', 'The room is closed.');
}
