import { familyOf } from '../../net/address.ts';
import { sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { base64Url, constantTimeEqual } from '../../support/bytes.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { Peer } from '../peer/peer.ts';
import { Link } from '../peer/peer-link.ts';
import { isUsableKey } from '../sealing/keys.ts';
import { type Invite, parseInvite } from './invite.ts';
import { makeTicket, prologueFor } from './letter.ts';
import { RelayServer } from './relay-server.ts';
import { Station, type StationOptions } from './rendezvous.ts';

export interface DialOptions extends StationOptions {}

const ANSWER_TIME = 15_000;

export async function dial(platform: Platform, text: string, options: DialOptions): Promise<Peer> {
  const invite = parseInvite(text);
  if (!isUsableKey(invite.hostKey))
    throw new IcefloeError('invalid-invite', 'The invite was not made by icefloe: its key is unusable.');
  const { iceTransportPolicy, signal } = options;
  const server = new RelayServer(platform, invite.urls, options);
  const settings = { platform, server, iceTransportPolicy, trace: ignore, provesDelivery: false };
  const station = await Station.open(settings, familyOf(invite.relay.address), signal);
  return visit(platform, station, invite, signal);
}

/** The station closes with the link, whether or not that ever opens. */
function visit(
  platform: Platform,
  station: Station,
  invite: Invite,
  signal: AbortSignal | undefined,
): Promise<Link> {
  return new Promise((resolve, reject) => {
    const ticket = makeTicket(platform, invite.secret);
    const unanswered = new Timer(platform, () => void link.end(silence(station, invite)));
    const link: Link = new Link(
      {
        ...station.linkOptions(ticket, invite.relay),
        id: base64Url(invite.hostKey),
        confirmed: () => unanswered.stop(),
        opened: () => {
          stopListening();
          resolve(link);
        },
        ended: async (reason) => {
          unanswered.stop();
          await station.close();
          stopListening();
          reject(
            signal?.aborted
              ? signal.reason
              : (reason ??
                  new IcefloeError(
                    'closed',
                    'The host has closed the connection, or its last seat was just taken.',
                  )),
          );
        },
      },
      { prologue: prologueFor(ticket), psk: invite.secret, responderKey: invite.hostKey },
    );
    unanswered.start(ANSWER_TIME);
    const stopListening = onAbort(signal, () => void link.close());
    station.onRenewed = (change) => link.resupply(change);
    station.onLetter = ({ kind, ticket: theirs, body }, from) => {
      if (!constantTimeEqual(theirs, ticket)) return;
      if (kind === 'message') link.receive(body);
      // A refusal is not authenticated, so it counts only until the host has answered.
      else if (unanswered.running && sameEndpoint(from, invite.relay))
        void link.end(refusal(kind === 'full'));
    };
  });
}

function refusal(full: boolean): IcefloeError {
  return full
    ? new IcefloeError('host-full', 'The host has all the guests that it allows. Try again later.')
    : notServed('the host has replaced it. Ask for a new one.');
}

function silence({ address }: Station, { relay }: Invite): IcefloeError {
  const why =
    address.address === relay.address
      ? 'It has stopped, or has a new invite.'
      : `The server relays for us on ${address.address} and for the host on ${relay.address}, and both must be on one address.`;
  return notServed(`the host did not answer in ${inSeconds(ANSWER_TIME)}. ${why}`);
}

function notServed(why: string): IcefloeError {
  return new IcefloeError('invite-not-served', `The invite is no longer served: ${why}`);
}
