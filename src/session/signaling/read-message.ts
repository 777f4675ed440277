import { fromUtf8 } from '../../support/bytes.ts';
import type { EdgeMessage } from './messages.ts';

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string';
const isId: Check = (value) => typeof value === 'string' && /^[\w-]{1,64}$/.test(value);
const isIdList: Check = (value) => Array.isArray(value) && value.every(isId);
const isIdentity: Check = (value) => value === undefined || isText(value);
const areIdentities: Check = (value) => Object.values(Object(value)).every(isText);

/** What each message needs. The servers in `iceServers` are checked where they are used. */
const FIELDS: Readonly<Record<EdgeMessage['type'], Readonly<Record<string, Check>>>> = {
  welcome: { id: isId, members: isIdList, identities: areIdentities, iceServers: Array.isArray },
  error: { code: isText, message: isText },
  joined: { id: isId, identity: isIdentity },
  left: { id: isId },
  signal: { from: isId },
  'ice-servers': { iceServers: Array.isArray },
  draining: {},
  pong: {},
};

const CHECKS = /* @__PURE__ */ new Map(
  Object.entries(FIELDS).map(([type, fields]) => [type, Object.entries(fields)]),
);

/** Undefined for anything that is not a message of this version, so that a later edge may send more. */
export function readEdgeMessage(data: Uint8Array): EdgeMessage | undefined {
  try {
    const message = JSON.parse(fromUtf8(data));
    return CHECKS.get(message.type)?.every(([name, check]) => check(message[name])) ? message : undefined;
  } catch {
    return undefined;
  }
}
