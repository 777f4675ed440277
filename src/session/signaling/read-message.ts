import { fromUtf8 } from '../../support/bytes.ts';
import type { EdgeMessage } from './messages.ts';
import { isRole, type Listing } from './roles.ts';

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string';
const isId: Check = (value) => typeof value === 'string' && /^[\w-]{1,64}$/.test(value);
const isIdList: Check = (value) => Array.isArray(value) && value.every(isId);
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value);
const isTerm = optional(Number.isSafeInteger);
const isServer = optional((value) => isId(Object(value).id) && isTerm(Object(value).term));
const areIdentities: Check = (value) => Object.values(Object(value)).every(isText);

/** What each message needs. The servers in `iceServers` are checked where they are used. */
const FIELDS: Readonly<Record<EdgeMessage['type'], Readonly<Record<string, Check>>>> = {
  welcome: {
    id: isId,
    role: optional(isRole),
    term: isTerm,
    members: isIdList,
    identities: areIdentities,
    server: isServer,
    evicted: optional(isIdList),
    iceServers: Array.isArray,
  },
  clients: { members: isIdList, identities: areIdentities },
  error: { code: isText, message: isText },
  joined: { id: isId, identity: optional(isText), role: optional(isRole), term: isTerm },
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

export function listingsOf(message: EdgeMessage & { type: 'welcome' | 'clients' }): Listing[] {
  const identities = new Map(Object.entries(message.identities ?? {}));
  return message.members.map((id) => {
    const identity = identities.get(id);
    if (message.type === 'clients') return { id, identity, role: 'client' };
    return id === message.server?.id
      ? { id, identity, role: 'server', term: message.server.term }
      : { id, identity };
  });
}
