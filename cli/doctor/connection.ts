import { canonicalAddress } from '../../src/net/address.ts';
import { type Endpoint, formatEndpoint } from '../../src/net/endpoint.ts';
import { toError } from '../../src/support/error.ts';
import { addressesOf } from '../../src/turn/client/connect.ts';
import { judgeCertificate } from './certificate.ts';
import { Finding } from './faults.ts';
import { type Examination, wasRefused } from './step-runner.ts';

export interface Place {
  readonly host: string;
  readonly port: number;
}

const HTTPS_PORT = 443;

/** A literal address needs no step. */
export async function lookUp(examination: Examination, host: string): Promise<string[]> {
  const literal = canonicalAddress(host);
  if (literal) return [literal];
  const { addresses } = await examination.step('look-up', async () => {
    const found = await examination
      .inTime((signal) => addressesOf(examination.surroundings.platform, host, signal))
      .catch((error) => Promise.reject(new Finding('name-not-found', toError(error).message)));
    return { addresses: found, detail: found.join(', ') };
  });
  return addresses;
}

/** The steps that every transport over TCP begins with. */
export async function reachOverTcp(examination: Examination, place: Place, tls: boolean): Promise<void> {
  const { platform, readCertificate } = examination.surroundings;
  await lookUp(examination, place.host);
  const { server } = await examination.step('connection', async () => {
    const remote = await knock(examination, place);
    return { server: remote, detail: `to ${formatEndpoint(remote)}` };
  });
  if (tls) {
    await examination.step('certificate', async () => {
      const certificate = await examination.inTime((signal) => readCertificate(place.host, server, signal));
      return judgeCertificate(certificate, platform.unixTime());
    });
  }
}

/**
 * Tells blocked UDP from a server that is down. A host that refuses TCP on the port runs no server there;
 * one that is silent there and answers on 443 is behind a firewall that lets only HTTPS through.
 */
export async function explainUdpSilence(
  examination: Examination,
  place: Place,
  silence: string,
): Promise<Finding> {
  const outcome = (port: number): Promise<'open' | 'refused' | 'silent'> =>
    knock(examination, { host: place.host, port }).then(
      () => 'open',
      (error) => (wasRefused(error) ? 'refused' : 'silent'),
    );
  const samePort = await outcome(place.port);
  if (samePort === 'open') return new Finding('udp-blocked', `${silence} The same port answers over TCP.`);
  if (samePort === 'silent' && place.port !== HTTPS_PORT && (await outcome(HTTPS_PORT)) !== 'silent') {
    return new Finding('udp-blocked', `${silence} The port is silent over TCP too, but port 443 is not.`);
  }
  return new Finding('no-answer', `${silence} Nothing accepts TCP on that port either.`);
}

async function knock(examination: Examination, { host, port }: Place): Promise<Endpoint> {
  const { platform } = examination.surroundings;
  const connection = await examination.inTime((signal) =>
    platform.connect({ transport: 'tcp', host, port }, signal),
  );
  await connection.close();
  return connection.remote;
}
