import { onTestFinished, vi } from 'vitest';
import { diagnose } from '../../../cli/doctor/diagnose.ts';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { TurnServer } from '../../../src/entries/turn.ts';
import { fetchText } from '../../../src/platform/browser/http.ts';
import { SIMULATED_DTLS } from '../../../src/platform/simulated/dtls.ts';

export const SERVER = '198.51.100.1';
export const ADA = { username: 'ada', credential: 'lovelace' };
export const SECRET = 'shared secret';
export const DAY = 86_400_000;

/** A TURN server named turn.example with every transport, and a machine behind a NAT that examines it. */
export async function clinic({
  nat = {},
  server: options = {},
  certificate = {},
  fetch,
  udpPlaces = [{ address: 'turn.example', port: 3478 }],
  network: conditions,
} = {}) {
  const network = new SimulatedNetwork(conditions);
  const host = network.addHost({ addresses: [SERVER, '198.51.100.2'], name: 'turn.example' });
  const router = network.addNat({ address: '203.0.113.7', ...nat });
  const home = network.addHost({ addresses: ['10.0.0.2'], nat: router });
  const server = new TurnServer({
    platform: host,
    relayAddresses: [{ address: SERVER }],
    users: { ada: ADA.credential },
    secrets: [SECRET],
    allowPeers: ['203.0.113.0/24'],
    mobility: true,
    dtls: SIMULATED_DTLS,
    ...options,
  });
  server.serve(await host.bind({ address: SERVER, port: 3478 }));
  for (const port of [3478, 443]) {
    await host.listen({ address: SERVER, port }, (connection) => server.accept(connection));
    host.listenWebSocket({ address: SERVER, port }, (connection, path) => {
      if (path === '/turn') server.acceptPage(connection, () => udpPlaces);
    });
  }
  const expiresAt = home.unixTime() + 60.5 * DAY;
  const readCertificate = async () => ({
    names: ['turn.example'],
    issuer: 'Test CA',
    expiresAt,
    ...certificate,
  });
  // The simulator has no HTTP, so a page's stands in, on the `fetch` that the test gives.
  if (fetch) {
    vi.stubGlobal('fetch', fetch);
    onTestFinished(() => vi.unstubAllGlobals());
  }
  const environment = { platform: { ...home, fetchText }, readCertificate, timeout: 3000 };
  const examine = (urls, access = { account: ADA }) =>
    network.until(diagnose(environment, [urls].flat(), access));
  return { network, host, home, server, examine };
}

/** Each fault as `step status code`. */
export function faultsOf(report) {
  return report.targets.flatMap(({ steps }) =>
    steps.filter(({ fault }) => fault).map(({ name, status, fault }) => `${name} ${status} ${fault.code}`),
  );
}
