import * as v from 'valibot';
import {
  type ClientMessage,
  MAX_ROOM_NAME_LENGTH,
  SIGNALING_VERSION,
} from '../../src/session/signaling/messages.ts';
import { ROOM_ROLES } from '../../src/session/signaling/roles.ts';
import { fromUtf8 } from '../../src/support/bytes.ts';
import { IcefloeError } from '../../src/support/error.ts';

/** Far in the future, and far below the numbers to which adding one makes no difference. */
const MAX_TERM = 1e15;

const text = (maxLength: number) => v.pipe(v.string(), v.nonEmpty(), v.maxLength(maxLength));

const Envelope = v.object({ type: v.string(), version: v.optional(v.unknown()) });

const Message = v.variant('type', [
  v.object({
    type: v.literal('join'),
    version: v.number(),
    room: text(MAX_ROOM_NAME_LENGTH),
    token: v.optional(v.string()),
    key: v.optional(text(256)),
    // A program written before there were roles may have a field of its own with one of these names.
    rolesVersion: v.fallback(v.optional(v.number()), undefined),
    role: v.fallback(v.optional(v.picklist(ROOM_ROLES)), undefined),
    term: v.fallback(
      v.optional(v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(MAX_TERM))),
      undefined,
    ),
  }),
  v.object({ type: v.literal('signal'), to: text(64), payload: v.unknown() }),
  v.object({ type: v.literal('leave') }),
  v.object({ type: v.literal('ping') }),
]);

const TYPES: readonly string[] = Message.options.map(({ entries }) => entries.type.literal);

/** Undefined for a type that a later version may add. Throws for anything else that is not a message. */
export function parseClientMessage(data: Uint8Array): ClientMessage | undefined {
  const json = parseJson(fromUtf8(data));
  if (!v.is(Envelope, json)) throw badMessage('Each message must be a JSON object with a "type".');
  if (!TYPES.includes(json.type)) return undefined;
  if (json.type === 'join' && json.version !== SIGNALING_VERSION) {
    throw new IcefloeError(
      'unsupported-version',
      `This edge supports only signaling version ${SIGNALING_VERSION}. Send that number in "version", or update the edge.`,
    );
  }
  const result = v.safeParse(Message, json);
  if (result.success) return result.output;
  const [issue] = result.issues;
  const fault = issue.input === undefined ? 'is missing' : 'is empty, too long or of the wrong type';
  throw badMessage(`The field "${v.getDotPath(issue)}" of a ${json.type} message ${fault}.`);
}

/** Undefined for text that is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** `JSON.parse` takes deeper nesting than `JSON.stringify` does. */
export function encodePayload(payload: unknown): string {
  try {
    return JSON.stringify(payload);
  } catch {
    throw badMessage('The payload is nested too deeply.');
  }
}

export function badMessage(message: string): IcefloeError {
  return new IcefloeError('bad-message', message);
}
