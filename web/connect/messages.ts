import * as v from 'valibot';

/** In UTF-16 units. Even as JSON escapes, this many fit in one datagram. */
export const LONGEST_TEXT = 160;

const serial = v.pipe(v.number(), v.safeInteger());
const fraction = v.pipe(v.number(), v.minValue(0), v.maxValue(1));

const NoteSchema = v.variant('type', [
  v.object({ type: v.literal('cursor'), x: fraction, y: fraction }),
  v.object({ type: v.literal('text'), serial, text: v.pipe(v.string(), v.maxLength(LONGEST_TEXT)) }),
  v.object({ type: v.picklist(['receipt', 'ping', 'pong']), serial }),
]);

/** What pages say to each other: one JSON object in each datagram. */
export type Note = v.InferOutput<typeof NoteSchema>;

export function encodeNote(note: Note): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(note));
}

/** Undefined for whatever else a peer may send. */
export function decodeNote(bytes: Uint8Array): Note | undefined {
  try {
    return v.parse(NoteSchema, JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    return undefined;
  }
}
