// The steps `websocket` and `binding`.

import { formatEndpoint } from '../../src/net/endpoint.ts';
import { firstToSucceed } from '../../src/net/race.ts';
import { Software } from '../../src/stun/attributes.ts';
import { refusedBy, statusOf } from '../../src/stun/server-error.ts';
import type { ServerUrl } from '../../src/stun/server-url.ts';
import { errorCode, quote, toError } from '../../src/support/error.ts';
import { preferServerError } from '../../src/turn/client/connect.ts';
import { checkTcpConnection, explainUdpSilence, lookUp } from './connection.ts';
import { FaultError } from './faults.ts';
import { mappedAddress, Probe } from './probe.ts';
import type { StepResult, StepRunner } from './step-runner.ts';

type BindingResult = StepResult & { readonly probe: Probe };

/** The steps up to a Binding answered. The caller closes the probe. */
export async function checkBinding(runner: StepRunner, url: ServerUrl): Promise<Probe> {
  if (url.transport === 'udp') {
    const addresses = await lookUp(runner, url.host);
    return (await runner.step('binding', () => requestBindingOverUdp(runner, url, addresses))).probe;
  }
  await checkTcpConnection(runner, url, url.transport === 'tls' || /^wss:/i.test(url.url));
  const opened =
    url.transport === 'websocket'
      ? await runner.step('websocket', async () => ({
          probe: await Probe.open(runner, url),
          detail: 'open',
        }))
      : undefined;
  const { probe } = await runner.step('binding', async () =>
    requestBinding(opened?.probe ?? (await Probe.open(runner, url))),
  );
  return probe;
}

async function requestBindingOverUdp(
  runner: StepRunner,
  url: ServerUrl,
  addresses: string[],
): Promise<BindingResult> {
  try {
    return await firstToSucceed<BindingResult>({
      clock: runner.environment.platform,
      signal: new AbortController().signal,
      attempts: addresses.map(
        (host) => async (signal) => requestBinding(await Probe.open(runner, { ...url, host }), signal),
      ),
      discard: ({ probe }) => probe.close(),
      pickError: (earlier, later) =>
        errorCode(earlier) === 'unreachable' ? later : preferServerError(earlier, later),
    });
  } catch (error) {
    throw errorCode(error) === 'timeout'
      ? await explainUdpSilence(runner, url, toError(error).message)
      : error;
  }
}

/** Closes the probe if it fails. */
async function requestBinding(probe: Probe, signal?: AbortSignal): Promise<BindingResult> {
  try {
    const { message, roundTripTime: milliseconds } = await probe.request({ signal });
    if (statusOf(message) === 401)
      return { probe, milliseconds, detail: 'the server responded, but requires credentials' };
    if (message.class === 'error') throw refusedBy('The server', 'a Binding request', message);
    const mapped = mappedAddress(message);
    if (!mapped)
      throw new FaultError('wrong-protocol', 'The response to the Binding request contains no address.');
    const software = message.get(Software);
    const detail = `this machine is seen as ${formatEndpoint(mapped)}${software ? ` by ${quote(software, 60)}` : ''}`;
    return { probe, milliseconds, detail };
  } catch (error) {
    await probe.close();
    throw error;
  }
}
