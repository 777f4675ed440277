import { formatEndpoint } from '../../src/net/endpoint.ts';
import { ignore } from '../../src/net/socket.ts';
import { Lifetime, Realm, RequestedTransport } from '../../src/stun/attributes.ts';
import { expiryIn } from '../../src/stun/authenticator.ts';
import { Method } from '../../src/stun/header.ts';
import { refusedBy, ServerError, statusOf } from '../../src/stun/server-error.ts';
import { errorCode, quote, toError } from '../../src/support/error.ts';
import { allocate, inFamily } from '../../src/turn/client/allocate.ts';
import type { TurnAllocation } from '../../src/turn/client/allocation.ts';
import { UDP_PROTOCOL } from '../../src/turn/protocol.ts';
import { isOutOfReach } from './addresses.ts';
import { Finding } from './faults.ts';
import { type Probe, scheduleWithin } from './probe.ts';
import type { Examination, Observation } from './step-runner.ts';
import type { Target } from './targets.ts';

/** A connection, a handshake, a challenge and the grant. */
const EXCHANGES = 4;

/** Asks for IPv4, as browsers do, and for IPv6 if the server has none. */
export function allocateOn(
  { surroundings }: Examination,
  { server, account }: Target,
): Promise<TurnAllocation> {
  const { platform, timeout } = surroundings;
  const options = { ...account, schedule: scheduleWithin(timeout), timeout: EXCHANGES * timeout };
  return inFamily(undefined, (family) => allocate(platform, server.url, { ...options, family }));
}

/** The credentials and Allocate steps. One exchange decides both. The caller closes the allocation. */
export async function examineAllocation(
  examination: Examination,
  target: Target,
  probe: Probe,
): Promise<TurnAllocation> {
  const { platform } = examination.surroundings;
  const { outcome, took } = await examination.step('credentials', async () => {
    const startedAt = platform.now();
    const observed = await challenge(probe, target);
    const challengedAt = platform.now();
    const result = await allocateOn(examination, target).catch(toError);
    if (errorCode(result) === 'unauthorized')
      throw explainRefusal(target, toError(result), platform.unixTime());
    return {
      ...observed,
      milliseconds: challengedAt - startedAt,
      outcome: result,
      took: platform.now() - challengedAt,
    };
  });
  const { allocation } = await examination.step('allocate', async () => {
    if (outcome instanceof ServerError) throw new Finding('allocation-refused', outcome.message);
    if (outcome instanceof Error) throw outcome;
    const detail = `relayed at ${formatEndpoint(outcome.local)}`;
    if (isOutOfReach(outcome.local.address, probe.server.address)) {
      await outcome.close();
      throw new Finding('private-relay-address', detail);
    }
    return { allocation: outcome, detail, milliseconds: took };
  });
  return allocation;
}

/** An Allocate without credentials shows whether the server relays at all, and for whom. */
async function challenge(probe: Probe, { account }: Target): Promise<Observation> {
  const { message } = await probe
    .ask({ method: Method.Allocate, attributes: [RequestedTransport.of(UDP_PROTOCOL)] })
    .catch((error) => Promise.reject(new Finding('no-turn', `Allocate: ${toError(error).message}`)));
  if (message.class === 'success') {
    await probe.ask({ method: Method.Refresh, attributes: [Lifetime.of(0)] }).catch(ignore);
    return { detail: 'none needed', warning: 'open-relay' };
  }
  const status = statusOf(message);
  if (status === 400 || status === 420)
    throw new Finding('no-turn', refusedBy('The server', 'Allocate', message).message);
  if (status !== 401) return { detail: `not asked for: the server answered ${status}` };
  const realm = `realm ${quote(message.get(Realm) ?? '')}`;
  if (!account) throw new Finding('credentials-missing', `The server asks for an account in ${realm}.`);
  return { detail: `${quote(account.username)} in ${realm}` };
}

function explainRefusal({ account }: Target, { message }: Error, now: number): Finding {
  if (!account) return new Finding('credentials-missing', message);
  const expired = expiryIn(account.username) < now;
  return new Finding(expired ? 'credentials-expired' : 'credentials-wrong', message);
}
