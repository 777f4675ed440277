// The shape and the limits of a trace, be it live or from a file.
import * as v from 'valibot';

/** A trace keeps the newest this many messages, and as many of everything else. */
export const MAX_ROWS = 2000;
export const MAX_TEXT_LENGTH = 1000;
export const MAX_ATTRIBUTES = 64;

const text = v.pipe(v.string(), v.maxLength(MAX_TEXT_LENGTH));
const amount = v.pipe(v.number(), v.finite(), v.minValue(0));
const list = <Item extends v.GenericSchema>(item: Item, max = MAX_ROWS) =>
  v.pipe(v.array(item), v.maxLength(max));

// Version 1 of the file has none of the fields that have a default.
/** A peer's name. */
const peer = v.optional(v.nullable(text), null);
/** Whose agent it belongs to: our own, or the browser's. */
const path = v.optional(v.picklist(['icefloe', 'webrtc']), 'icefloe');

const MessageSchema = v.object({
  /** Milliseconds since the first message. */
  time: amount,
  peer,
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

const DecisionSchema = v.object({ time: amount, peer, kind: text, to: v.nullable(text), reason: text });

const DirectPathSchema = v.object({
  peer: text,
  /** The `webRtcState`. */
  state: text,
  /** Which way pings are being answered on. */
  carrier: v.picklist(['direct', 'edge', 'none', 'unknown']),
});

const CandidateSchema = v.object({
  ...EndSchema.entries,
  owner: text,
  peer,
  path,
  protocol: text,
  priority: amount,
});

const PairSchema = v.object({
  peer,
  path,
  local: EndSchema,
  remote: EndSchema,
  state: text,
  /** It carries the data. */
  selected: v.boolean(),
  /** In milliseconds. */
  roundTripTime: v.nullable(amount),
});

export const TraceSchema = v.object({
  candidates: list(CandidateSchema),
  pairs: list(PairSchema),
  messages: list(MessageSchema),
  decisions: v.optional(list(DecisionSchema), []),
  directPaths: v.optional(list(DirectPathSchema), []),
});

export type Trace = v.InferOutput<typeof TraceSchema>;
export type TraceMessage = v.InferOutput<typeof MessageSchema>;
export type TraceDecision = v.InferOutput<typeof DecisionSchema>;
export type TraceEvent = TraceMessage | TraceDecision;
export type DirectPath = v.InferOutput<typeof DirectPathSchema>;
export type CandidateRow = v.InferOutput<typeof CandidateSchema>;
export type PairRow = v.InferOutput<typeof PairSchema>;
