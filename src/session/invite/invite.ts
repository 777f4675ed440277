// What an invite holds, and its bytes.
import type { Endpoint } from '../../net/endpoint.ts';
import { FieldReader, FieldWriter } from '../../offer/compact-fields.ts';
import { IcefloeError } from '../../support/error.ts';
import { KEY_LENGTH } from '../sealing/keys.ts';
import { fromInviteText, toInviteText } from './invite-text.ts';

/** All that a guest needs to reach a host, except its own account on the server. */
export interface Invite {
  /** An edge's URL, or the URLs of one TURN server. */
  readonly urls: readonly string[];
  readonly relay: Endpoint;
  readonly hostKey: Uint8Array;
  readonly secret: Uint8Array;
}

const VERSION = 1;

/** A guest connects to each, so an invite must not be able to name many. */
export const MAX_URLS = 8;

export function formatInvite({ urls, relay, hostKey, secret }: Invite): string {
  const writer = new FieldWriter();
  writer.byte(VERSION);
  writer.bytes(hostKey);
  writer.bytes(secret);
  writer.endpoint(relay);
  writer.text(urls.join(' '));
  return toInviteText(writer.finish());
}

/** Throws `invalid-invite`, `invite-cut-short`, `invite-mistyped` or `invite-too-new`. */
export function parseInvite(text: string): Invite {
  const reader = new FieldReader(
    fromInviteText(text),
    (why) => new IcefloeError('invalid-invite', `The invite is invalid: ${why}.`),
  );
  const version = reader.byte();
  if (version !== VERSION) {
    throw new IcefloeError(
      'invite-too-new',
      `The invite is from a newer version of icefloe (format ${version}; this version supports format ${VERSION}). Update icefloe.`,
    );
  }
  const hostKey = reader.bytes(KEY_LENGTH);
  const secret = reader.bytes(KEY_LENGTH);
  const relay = reader.endpoint();
  const urls = reader.text().split(' ');
  reader.finish();
  if (!relay) throw reader.invalid('it has no relay address');
  if (urls.includes('') || urls.length > MAX_URLS)
    throw reader.invalid(`it must contain 1 to ${MAX_URLS} URLs`);
  return { urls, relay, hostKey, secret };
}
