// The steps `look-up`, `connection` and `certificate`.
import { canonicalAddress, isWildcard } from '../../src/net/address.ts';
import { type Endpoint, formatEndpoint } from '../../src/net/endpoint.ts';
import { toError } from '../../src/support/error.ts';
import { addressesOf } from '../../src/turn/client/connect.ts';
import { evaluateCertificate } from './certificate.ts';
import { FaultError } from './faults.ts';
import { type StepRunner, wasRefused } from './step-runner.ts';

export interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

const HTTPS_PORT = 443;

/** A literal address needs no step. */
export async function lookUp(runner: StepRunner, host: string): Promise<string[]> {
  const literal = canonicalAddress(host);
  if (literal) return [literal];
  const { addresses } = await runner.step('look-up', async () => {
    const found = await runner
      .withTimeout((signal) => addressesOf(runner.environment.platform, host, signal))
      .catch((error) => Promise.reject(new FaultError('name-not-found', toError(error).message)));
    return { addresses: found, detail: found.join(', ') };
  });
  return addresses;
}

/** The steps that every transport over TCP begins with. */
export async function checkTcpConnection(
  runner: StepRunner,
  place: HostAndPort,
  tls: boolean,
): Promise<void> {
  const { platform, readCertificate, usesProxy } = runner.environment;
  if (!usesProxy?.(place)) await lookUp(runner, place.host);
  const { server } = await runner.step('connection', async () => {
    const remote = await tryTcpConnection(runner, place);
    const server = isWildcard(remote.address) ? { address: place.host, port: place.port } : remote;
    return {
      server,
      detail: `connected to ${formatEndpoint(server)}${isWildcard(remote.address) ? ' through the proxy' : ''}`,
    };
  });
  if (tls) {
    await runner.step('certificate', async () => {
      const certificate = await runner.withTimeout((signal) => readCertificate(place.host, server, signal));
      return evaluateCertificate(certificate, platform.unixTime());
    });
  }
}

/**
 * Tells blocked UDP from a server that is down. A host that refuses TCP on the port runs no server there;
 * one that is silent there and answers on 443 is behind a firewall that lets only HTTPS through.
 */
export async function explainUdpSilence(
  runner: StepRunner,
  place: HostAndPort,
  silence: string,
): Promise<FaultError> {
  const outcome = (port: number): Promise<'open' | 'refused' | 'silent'> =>
    tryTcpConnection(runner, { host: place.host, port }).then(
      () => 'open',
      (error) => (wasRefused(error) ? 'refused' : 'silent'),
    );
  const samePort = await outcome(place.port);
  if (samePort === 'open')
    return new FaultError('udp-blocked', `${silence} The same port accepts TCP connections.`);
  if (samePort === 'silent' && place.port !== HTTPS_PORT && (await outcome(HTTPS_PORT)) !== 'silent') {
    return new FaultError(
      'udp-blocked',
      `${silence} TCP gets no response on that port either, but port 443 responds.`,
    );
  }
  return new FaultError('no-answer', `${silence} A TCP connection to that port failed too.`);
}

async function tryTcpConnection(runner: StepRunner, { host, port }: HostAndPort): Promise<Endpoint> {
  const { platform } = runner.environment;
  const connection = await runner.withTimeout((signal) =>
    platform.connect({ transport: 'tcp', host, port }, signal),
  );
  await connection.close();
  return connection.remote;
}
