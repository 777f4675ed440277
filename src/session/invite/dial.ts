// The guest's side of an invite.
import { familyOf } from '../../net/address.ts';
import { sameEndpoint } from '../../net/endpoint.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { onAbort } from '../../support/abort.ts';
import { base64Url, constantTimeEqual } from '../../support/bytes.ts';
import { IcefloeError, inSeconds } from '../../support/error.ts';
import type { HelloOptions } from '../channels/hello.ts';
import { ChannelHub } from '../channels/hub.ts';
import type { Peer } from '../peer/peer.ts';
import { PeerLink } from '../peer/peer-link.ts';
import { isUsableKey } from '../sealing/keys.ts';
import { type Invite, parseInvite } from './invite.ts';
import { makeTicket, prologueFor } from './letter.ts';
import { RelayAllocator } from './relay-allocator.ts';
import { Rendezvous, type RendezvousOptions, reopenOn } from './rendezvous.ts';

export interface DialOptions extends RendezvousOptions, HelloOptions {}

const ANSWER_TIME = 15_000;
/** From another edge than the host's, which must be its sibling for a letter to get through. */
const ANSWER_TIME_ELSEWHERE = 3000;

export async function dial(platform: Platform, text: string, options: DialOptions): Promise<Peer> {
  const invite = parseInvite(text);
  if (!isUsableKey(platform, invite.hostKey))
    throw new IcefloeError('invalid-invite', 'The invite is invalid: its key cannot be used.');
  const hub = new ChannelHub(platform, options);
  const server = new RelayAllocator(platform, invite.urls, options);
  const own = { platform, server, hub, trace: ignore, decide: ignore, verifiesRelayToRelay: false };
  const open = (): Promise<Rendezvous> => Rendezvous.open(own, options, familyOf(invite.relay.address));
  let rendezvous = await open();
  if (rendezvous.address.address !== invite.relay.address) {
    const silence = noAnswerError(rendezvous, invite);
    try {
      return await connectToHost(rendezvous, invite, {
        ...options,
        answerTime: ANSWER_TIME_ELSEWHERE,
        silence,
      });
    } catch (error) {
      if (error !== silence) throw error;
    }
    rendezvous = await reopenOn(invite.relay.address, await open(), open);
  }
  return connectToHost(rendezvous, invite, {
    ...options,
    answerTime: ANSWER_TIME,
    silence: noAnswerError(rendezvous, invite),
  });
}

interface Waiting extends Pick<DialOptions, 'signal'> {
  readonly answerTime: number;
  /** The error if the host has not answered by then. */
  readonly silence: IcefloeError;
}

/** The rendezvous closes with the link, whether or not that ever opens. */
function connectToHost(
  rendezvous: Rendezvous,
  invite: Invite,
  { signal, answerTime, silence }: Waiting,
): Promise<Peer> {
  return new Promise((resolve, reject) => {
    const { platform } = rendezvous.context;
    const ticket = makeTicket(platform, invite.secret);
    const unanswered = new Timer(platform, () => link.giveUp(silence));
    const linkChanged = ({ state, peer }: PeerLink, isFirstOpen: boolean): Promise<void> | undefined => {
      if (state.kind !== 'handshaking') unanswered.stop();
      if (isFirstOpen) resolve(peer);
      if (isFirstOpen || state.kind === 'closed') queueMicrotask(() => stopListening());
      if (state.kind !== 'closed') return undefined;
      const message = 'The host has closed the connection, or has just reached its guest limit.';
      const error = signal?.aborted ? signal.reason : (state.reason ?? new IcefloeError('closed', message));
      return rendezvous.close().then(() => reject(error));
    };
    const link: PeerLink = new PeerLink(
      rendezvous.context,
      { ...rendezvous.byLetter(ticket, invite.relay), id: base64Url(invite.hostKey), linkChanged },
      { prologue: prologueFor(ticket), psk: invite.secret, responderKey: invite.hostKey },
    );
    unanswered.start(answerTime);
    const stopListening = onAbort(signal, () => link.closeNow());
    rendezvous.onLetter = ({ kind, ticket: theirs, body }, from) => {
      if (!constantTimeEqual(theirs, ticket)) return;
      if (kind === 'message') link.receiveControl(body);
      // A refusal is not authenticated, so it counts only until the host has answered.
      else if (unanswered.running && sameEndpoint(from, invite.relay))
        link.giveUp(refusalError(kind === 'full'));
    };
  });
}

function refusalError(full: boolean): IcefloeError {
  return full
    ? new IcefloeError('host-full', 'The host has reached its guest limit. Try again later.')
    : notServedError('the host has replaced it. Ask for a new one.');
}

function noAnswerError({ address }: Rendezvous, { relay }: Invite): IcefloeError {
  const why =
    address.address === relay.address
      ? 'It may have stopped, or may have a new invite.'
      : `This client's relay is on ${address.address} and the host's is on ${relay.address}, so both must be on the same address, or on edges that share a Redis.`;
  return notServedError(`the host did not answer in ${inSeconds(ANSWER_TIME)}. ${why}`);
}

function notServedError(why: string): IcefloeError {
  return new IcefloeError('invite-not-served', `The invite no longer works: ${why}`);
}
