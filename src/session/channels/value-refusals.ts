// Why a peer cannot take a value.
import { IcefloeError, quote } from '../../support/error.ts';
import type { PeerLink } from '../peer/peer-link.ts';
import { DEFAULT_HELLO, Token } from './hello.ts';
import { MAX_CHANNELS } from './limits.ts';
import { RECORD_HEADER_LENGTH } from './records.ts';
import { tooLargeError } from './values.ts';

/** The error is made only if it is wanted, since a server may be refused many times a second. */
export function findRefusal(
  { id, context, channels }: PeerLink,
  name: string,
  size: number,
  isValue = true,
): (() => IcefloeError) | undefined {
  const { current, outbox, hello = DEFAULT_HELLO } = channels;
  if (!channels.isSupported) return () => unsupportedError(id);
  if (size > hello.maxValueSize)
    return () => tooLargeError('value', hello.maxValueSize, `the maxValueSize of the peer ${id}`);
  const needsSlot = isValue && context.hub.latest.has(name) && channels.peerKnows(Token.latest);
  const fits = needsSlot
    ? !current || current.hasSlot(name) || current.slots < MAX_CHANNELS
    : outbox.has(name) || outbox.channels < MAX_CHANNELS;
  return fits ? undefined : () => tooManyChannelsError(name, id);
}

/** For a send that does not throw. The channel emits the reason for a refusal. */
export function takesValue(link: PeerLink, name: string, record: Uint8Array): boolean {
  const { isClosing, context, peer, channels } = link;
  if (isClosing || !(channels.isSupported || context.hub.isServer)) return false;
  const refusal = findRefusal(link, name, record.length - RECORD_HEADER_LENGTH);
  if (refusal)
    queueMicrotask(
      () => channels.isHeard(name, 'error') && channels.announce(name, 'error', refusal(), peer),
    );
  return !refusal;
}

export function unsupportedError(id: string): IcefloeError {
  const message = `The peer ${id} uses an older version of icefloe that does not support channels or streams.`;
  return new IcefloeError('unsupported', message);
}

function tooManyChannelsError(name: string, id: string): IcefloeError {
  const message = `Cannot use the channel ${quote(name)}: the limit of ${MAX_CHANNELS} channels to the peer ${id} has been reached. Use fewer channels, and put the topic in the message.`;
  return new IcefloeError('too-many-channels', message);
}
