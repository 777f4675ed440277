// The step `page-udp`: it asks for a data channel as a page would, and sends the first check of one.
import { type Endpoint, formatEndpoint } from '../../src/net/endpoint.ts';
import { Username } from '../../src/stun/attributes.ts';
import { parseServerUrl } from '../../src/stun/server-url.ts';
import { utf8 } from '../../src/support/bytes.ts';
import { quote, toError } from '../../src/support/error.ts';
import type { TurnAllocation } from '../../src/turn/client/allocation.ts';
import { addressesOf } from '../../src/turn/client/connect.ts';
import { type NoPageUdp, PageUdp } from '../../src/turn/extensions.ts';
import { isOutOfReach } from './addresses.ts';
import type { FaultCode } from './faults.ts';
import { withUdpProbe } from './probe.ts';
import type { StepResult, StepRunner } from './step-runner.ts';

/** No handshake follows, so no certificate has to match. */
const FINGERPRINT = Array(32).fill('00').join(':');
const MAX_ADDRESSES = 8;

const REFUSALS: ReadonlyMap<string, readonly [FaultCode, detail: string]> = new Map<
  NoPageUdp,
  readonly [FaultCode, string]
>([
  ['off', ['page-udp-off', 'the setting page-udp is off']],
  ['no-mobility', ['page-udp-off', 'the setting mobility is off']],
  ['no-udp', ['page-udp-off', 'the edge does not listen on UDP, or lists no turn: URL for it']],
  ['no-addon', ['page-udp-no-addon', 'the edge runs without its native addon']],
  ['limit', ['page-udp-full', 'the edge has reached its limit of data channels']],
]);

/** Pages work without UDP, so whatever is in the way is only a warning. */
export async function checkPageUdp(runner: StepRunner, allocation: TurnAllocation): Promise<StepResult> {
  const [kind, ...words] = await askForChannel(runner, allocation);
  if (kind === undefined)
    return { warning: 'page-udp-off', detail: 'the server does not know of UDP for pages' };
  if (kind !== 'answer') {
    const [warning, detail] = REFUSALS.get(words[0] ?? '') ?? [
      'page-udp-off',
      `refused: ${quote(words.join(' '))}`,
    ];
    return { warning, detail };
  }
  const [fragment, password = '', , ...places] = words;
  const named = await endpointsOf(runner, places);
  const reachable = named.filter(({ address }) => !isOutOfReach(address, allocation.server.address));
  if (reachable.length === 0)
    return { warning: 'page-udp-private-address', detail: `offered only at ${quote(places.join(', '))}` };
  const check = { attributes: [Username.of(`${fragment}:doctor`)], key: utf8(password), fingerprint: true };
  const outcomes = await Promise.all(
    reachable.map((place) =>
      withUdpProbe(runner, place, (probe) => probe.request(check)).then(
        ({ roundTripTime }) => [
          { detail: `pages get UDP at ${formatEndpoint(place)}`, milliseconds: roundTripTime },
        ],
        () => [],
      ),
    ),
  );
  const silence = `no answer at ${reachable.map(formatEndpoint).join(', ')}`;
  return outcomes.flat()[0] ?? { warning: 'page-udp-blocked', detail: silence };
}

async function askForChannel(
  runner: StepRunner,
  { pageUdp, client }: TurnAllocation,
): Promise<readonly string[]> {
  if (pageUdp?.[0] !== 'available') return pageUdp ?? [];
  return runner
    .withTimeout((signal) => client.refresh(PageUdp.of(['offer', FINGERPRINT]), { signal }))
    .then(
      (response) => response.get(PageUdp) ?? [],
      (error) => ['unavailable', toError(error).message],
    );
}

/** A place that is malformed, or whose name does not resolve, is of no use to a page either. */
async function endpointsOf(runner: StepRunner, places: readonly string[]): Promise<Endpoint[]> {
  const resolve = async (place: string): Promise<Endpoint[]> => {
    const { host, port } = parseServerUrl(`turn:${place}`);
    const addresses = await runner.withTimeout((signal) =>
      addressesOf(runner.environment.platform, host, signal),
    );
    return addresses.map((address) => ({ address, port }));
  };
  const found = await Promise.all(
    places.slice(0, MAX_ADDRESSES).map((place) => resolve(place).catch(() => [])),
  );
  return [...new Map(found.flat().map((each) => [formatEndpoint(each), each])).values()].slice(
    0,
    MAX_ADDRESSES,
  );
}
