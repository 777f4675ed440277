import { formatEndpoint } from '../../src/net/endpoint.ts';
import { firstToSucceed } from '../../src/net/race.ts';
import { Software } from '../../src/stun/attributes.ts';
import { refusedBy, statusOf } from '../../src/stun/server-error.ts';
import type { ServerUrl } from '../../src/stun/server-url.ts';
import { errorCode, quote, toError } from '../../src/support/error.ts';
import { explainUdpSilence, lookUp, reachOverTcp } from './connection.ts';
import { Finding } from './faults.ts';
import { mappedAddress, Probe } from './probe.ts';
import type { Examination, Observation } from './step-runner.ts';

type Bound = Observation & { readonly probe: Probe };

/** The steps up to a Binding answered. The caller closes the probe. */
export async function reachServer(examination: Examination, url: ServerUrl): Promise<Probe> {
  if (url.transport === 'udp') {
    const addresses = await lookUp(examination, url.host);
    return (await examination.step('binding', () => bindOverUdp(examination, url, addresses))).probe;
  }
  await reachOverTcp(examination, url, url.transport === 'tls' || /^wss:/i.test(url.url));
  const opened =
    url.transport === 'websocket'
      ? await examination.step('websocket', async () => ({
          probe: await Probe.open(examination, url),
          detail: 'open',
        }))
      : undefined;
  const { probe } = await examination.step('binding', async () =>
    bind(opened?.probe ?? (await Probe.open(examination, url))),
  );
  return probe;
}

async function bindOverUdp(examination: Examination, url: ServerUrl, addresses: string[]): Promise<Bound> {
  try {
    return await firstToSucceed<Bound>({
      clock: examination.surroundings.platform,
      signal: new AbortController().signal,
      attempts: addresses.map(
        (host) => async (signal) => bind(await Probe.open(examination, { ...url, host }), signal),
      ),
      discard: ({ probe }) => probe.close(),
      moreTelling: (earlier, later) => (errorCode(earlier) === 'unreachable' ? later : earlier),
    });
  } catch (error) {
    throw errorCode(error) === 'timeout'
      ? await explainUdpSilence(examination, url, toError(error).message)
      : error;
  }
}

/** Closes the probe if it fails. */
async function bind(probe: Probe, signal?: AbortSignal): Promise<Bound> {
  try {
    const { message, roundTripTime: milliseconds } = await probe.ask({ signal });
    if (statusOf(message) === 401) return { probe, milliseconds, detail: 'answered, and wants credentials' };
    if (message.class === 'error') throw refusedBy('The server', 'a Binding request', message);
    const mapped = mappedAddress(message);
    if (!mapped) throw new Finding('wrong-protocol', 'The answer to a Binding request holds no address.');
    const software = message.get(Software);
    const detail = `seen as ${formatEndpoint(mapped)}${software ? ` by ${quote(software, 60)}` : ''}`;
    return { probe, milliseconds, detail };
  } catch (error) {
    await probe.close();
    throw error;
  }
}
