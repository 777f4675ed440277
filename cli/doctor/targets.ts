// Works out which transports of which servers the doctor tests.
import { parseServerUrl, type ServerUrl } from '../../src/stun/server-url.ts';

export interface TurnAccount {
  readonly username: string;
  readonly credential: string;
}

/** One transport of one server. */
export interface Target {
  readonly server: ServerUrl;
  readonly account: TurnAccount | undefined;
  /** Nobody named this transport, so a server that lacks it is not at fault. */
  readonly guessed?: boolean;
  /** Where the same host answers over UDP, if another target says so. */
  readonly udpPort?: number;
}

/** A `turn:` URL that names no transport stands for UDP, and perhaps TCP (RFC 7065 §3.1). */
export function targetsOf(url: string, account: TurnAccount | undefined): Target[] {
  const server = parseServerUrl(url);
  if (server.kind !== 'turn' || server.transport !== 'udp' || url.includes('?')) return [{ server, account }];
  return [
    { server, account },
    { server: parseServerUrl(`${server.url}?transport=tcp`), account, guessed: true },
  ];
}

/** Leaves out what another target covers, and tells each target its host's UDP port. */
export function mergeTargets(targets: readonly Target[]): Target[] {
  const place = ({ server: { transport, host, port, url } }: Target): string =>
    transport === 'websocket' ? url : `${transport} ${host} ${port}`;
  const rank = ({ server, guessed }: Target): number => (server.kind === 'stun' ? 0 : guessed ? 1 : 2);
  const best = new Map<string, Target>();
  for (const target of targets) {
    const rival = best.get(place(target));
    if (!rival || rank(target) > rank(rival)) best.set(place(target), target);
  }
  const udp = [...best.values()].map(({ server }) => server).filter(({ transport }) => transport === 'udp');
  return [...best.values()].map((target) => ({
    ...target,
    udpPort: [target.server, ...udp].find(
      ({ transport, host }) => transport === 'udp' && host === target.server.host,
    )?.port,
  }));
}
