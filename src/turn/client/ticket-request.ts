// Asks for an allocation with a mobility ticket, so that a server which forbids mobility costs no time (RFC 8016 §3.1).
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { MobilityTicket, Nonce, Software } from '../../stun/attributes.ts';
import { Method } from '../../stun/header.ts';
import type { StunMessage } from '../../stun/message.ts';
import { statusOf } from '../../stun/server-error.ts';
import { onAbort } from '../../support/abort.ts';
import type { Attributes, TurnClient } from './turn-client.ts';

/** Long enough that a server takes the two requests in their order. */
const HEAD_START = 20;

/**
 * Most servers grant the ticket or ignore the wish. coturn refuses the whole request unless it has `--mobility`, so there
 * a request without a ticket follows at once. If the first succeeds, that one is refused as a second allocation.
 */
export async function requestWithTicket(
  client: TurnClient,
  attributes: Attributes,
  signal: AbortSignal,
): Promise<StunMessage> {
  const done = new AbortController();
  const stopListening = onAbort(signal, () => done.abort(signal.reason));
  let plain: Promise<StunMessage> | undefined;
  const requestPlain = (): Promise<StunMessage> => {
    plain ??= client.request(Method.Allocate, attributes, { signal: done.signal });
    return plain;
  };
  const headStart = new Timer(client.platform, () => requestPlain().catch(ignore));
  client.authenticator.onChallenge = (challenge) => isCoturn(challenge) && headStart.start(HEAD_START);
  try {
    const response = await client.request(
      Method.Allocate,
      [...attributes, MobilityTicket.of(new Uint8Array())],
      { signal },
    );
    const status = statusOf(response);
    return status === 405 || (status === 437 && plain) ? await requestPlain() : response;
  } finally {
    client.authenticator.onChallenge = ignore;
    headStart.stop();
    stopListening();
    done.abort();
  }
}

/** It may be set up to hide its name, and then still has its kind of nonce. */
function isCoturn(challenge: StunMessage): boolean {
  return /^coturn/i.test(challenge.get(Software) ?? '') || /^[\da-f]{16}$/.test(challenge.get(Nonce) ?? '');
}
