import { defaultPlatform } from '#platform';
import type { Endpoint } from '../net/endpoint.ts';
import type { Platform } from '../net/platform.ts';
import type { DatagramSocket } from '../net/socket.ts';
import { StunClient as PortableStunClient } from '../stun/client.ts';
import { TRANSACTION_ID_LENGTH } from '../stun/header.ts';
import { reflexiveAddress as askServer, type ReflexiveOptions } from '../turn/client/reflexive-address.ts';

export {
  type Attribute,
  type AttributeTable,
  type AttributeValue,
  attribute,
  attributeTable,
  type KnownAttribute,
} from '../stun/attribute.ts';
export { attributeName } from '../stun/attribute-names.ts';
export * from '../stun/attributes.ts';
export type { StunRequestOptions } from '../stun/client.ts';
export { type Codec, endpoint, flag, opaque, text, uint32, uint64, xorEndpoint } from '../stun/codecs.ts';
export { encodeMessage, type MessageInit } from '../stun/encode.ts';
export { isStun, type MessageClass, Method } from '../stun/header.ts';
export { type KeyOptions, type LongTermCredentials, longTermKey, shortTermKey } from '../stun/keys.ts';
export { StunMessage } from '../stun/message.ts';
export { type RetransmissionSchedule, RFC_3489_SCHEDULE, RFC_8489_SCHEDULE } from '../stun/schedule.ts';
export { ServerError } from '../stun/server-error.ts';
export type { StunResponse } from '../stun/transactions.ts';

/** Runs STUN transactions on a socket, whose handlers it takes over. */
export class StunClient extends PortableStunClient {
  constructor(socket: DatagramSocket, { platform = defaultPlatform }: { platform?: Platform } = {}) {
    super(socket, platform);
  }
}

export interface ReflexiveAddressOptions extends ReflexiveOptions {
  readonly platform?: Platform;
}

/** Asks the STUN or TURN server at `url` which address it sees, from a socket that is closed afterwards. */
export function reflexiveAddress(url: string, options: ReflexiveAddressOptions = {}): Promise<Endpoint> {
  return askServer(options.platform ?? defaultPlatform, url, options);
}

/** Twelve cryptographically random bytes. */
export function randomTransactionId(): Uint8Array {
  return defaultPlatform.randomBytes(TRANSACTION_ID_LENGTH);
}
