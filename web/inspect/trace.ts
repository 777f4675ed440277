// The shape and the limits of a trace, be it live or from a file.
import * as v from 'valibot';

/** A trace keeps the newest this many messages, and as many candidates and pairs. */
export const MAX_ROWS = 2000;
export const MAX_TEXT_LENGTH = 1000;
export const MAX_ATTRIBUTES = 64;

const text = v.pipe(v.string(), v.maxLength(MAX_TEXT_LENGTH));
const amount = v.pipe(v.number(), v.finite(), v.minValue(0));
const list = <Item extends v.GenericSchema>(item: Item, max = MAX_ROWS) =>
  v.pipe(v.array(item), v.maxLength(max));

const MessageSchema = v.object({
  /** Milliseconds since the first message. */
  time: amount,
  direction: v.picklist(['sent', 'received']),
  /** The server's URL, or null between peers. */
  url: v.nullable(text),
  /** Null where the address is hidden, as those of a page's WebSocket are. */
  local: v.nullable(text),
  remote: v.nullable(text),
  method: text,
  class: v.picklist(['request', 'indication', 'success', 'error']),
  transactionId: text,
  length: amount,
  /** A value is null when it was left out of a saved trace. */
  attributes: list(v.object({ name: text, value: v.nullable(text) }), MAX_ATTRIBUTES),
});

const EndSchema = v.object({ type: text, address: text });

const CandidateSchema = v.object({ ...EndSchema.entries, owner: text, protocol: text, priority: amount });

const PairSchema = v.object({
  local: EndSchema,
  remote: EndSchema,
  state: text,
  selected: v.boolean(),
  /** In milliseconds. */
  roundTripTime: v.nullable(amount),
});

export const TraceSchema = v.object({
  candidates: list(CandidateSchema),
  pairs: list(PairSchema),
  messages: list(MessageSchema),
});

export type Trace = v.InferOutput<typeof TraceSchema>;
export type TraceMessage = v.InferOutput<typeof MessageSchema>;
export type CandidateRow = v.InferOutput<typeof CandidateSchema>;
export type PairRow = v.InferOutput<typeof PairSchema>;
