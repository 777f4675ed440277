import * as v from 'valibot';
import { type Trace, TraceSchema } from './trace.ts';

const FORMAT = 'icefloe-trace';
const VERSION = 1;
const MAX_FILE_SIZE = 8 * 1024 * 1024;

/** The attributes whose values are saved. Any other may hold a secret, be it known here or not. */
const HARMLESS =
  /^((XOR-)?(MAPPED|PEER|RELAYED|OTHER)-ADDRESS|RESPONSE-ORIGIN|ALTERNATE-(SERVER|DOMAIN)|REQUESTED-[A-Z-]+|ERROR-CODE|UNKNOWN-ATTRIBUTES|REALM|SOFTWARE|LIFETIME|CHANNEL-NUMBER|PRIORITY|USE-CANDIDATE|ICE-CONTROLL(ED|ING))$/;

const Heading = v.object({ format: v.literal(FORMAT), version: v.number() });

export function writeTrace({ candidates, pairs, messages }: Trace): string {
  const safe = messages.map((message) => ({
    ...message,
    url: message.url?.replace(/^(wss?:[^?#]*).*/is, '$1') ?? null,
    attributes: message.attributes.map(({ name, value }) => ({
      name,
      value: HARMLESS.test(name) ? value : null,
    })),
  }));
  return JSON.stringify({ format: FORMAT, version: VERSION, candidates, pairs, messages: safe }, null, 1);
}

/** The file may be anything. The error's message completes a sentence that begins with the file's name. */
export async function readTrace(file: Blob): Promise<Trace> {
  if (file.size > MAX_FILE_SIZE) throw new Error('is larger than 8 MiB, which no trace is.');
  const json = parseJson(new Uint8Array(await file.arrayBuffer()));
  if (!v.is(Heading, json)) throw new Error('is not an icefloe trace. Choose a file made with “Save trace”.');
  if (json.version !== VERSION) {
    throw new Error(`is a trace of version ${json.version}, and this page reads version ${VERSION}.`);
  }
  const result = v.safeParse(TraceSchema, json, { abortEarly: true });
  if (result.success) return result.output;
  throw new Error(`is damaged at ${v.getDotPath(result.issues[0])}.`);
}

/** Windows tools save text again as UTF-16. The decoder drops the byte order mark. */
function parseJson(bytes: Uint8Array): unknown {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  try {
    return JSON.parse(new TextDecoder(encoding).decode(bytes));
  } catch {
    return undefined;
  }
}
