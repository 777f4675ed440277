// Lets data flow on a pair between two relays of one server, a round trip before our own check would.
import type { CheckListContext } from '../context.ts';
import type { Pair } from './pair.ts';

/** Later than this after the start, one more round trip hardly matters, and the start says little about its length. */
const WINDOW = 2000;

/**
 * Called when a check of the peer has authenticated. RFC 8445 §12.1 wants a check of our own to succeed first. But
 * the peer's check has passed both relays, so both permissions are in place, and a TURN server treats both
 * directions alike. Nor can the data hurt a stranger, since it goes to our own server. The pair is still checked,
 * and is nominated only if that succeeds.
 */
export function presumeWorking({ agent, local }: CheckListContext, pair: Pair, startedAt: number): boolean {
  const { baseCandidate: ours, remote } = pair;
  const now = agent.platform.now();
  const onOneServer = ours.type === 'relay' && remote.endpoint.address === ours.endpoint.address;
  const isEarly = local.generation === 0 && now - startedAt <= WINDOW;
  if (!agent.settings.presumeRelayed || !onOneServer || !isEarly || !pair.pending || pair.presumed)
    return false;
  pair.presumed = true;
  pair.consentAt = now;
  // Our description has been to the peer in this time, so it is an upper bound until our check is answered.
  pair.roundTripTime ??= now - startedAt;
  return true;
}
