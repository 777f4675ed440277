import * as v from 'valibot';
import { MAX_ROWS, type Trace, TraceSchema } from './trace.ts';

const FORMAT = 'icefloe-trace';
const VERSION = 2;
const MAX_FILE_SIZE = 8 * 1024 * 1024;

/** The attributes whose values are saved. Any other may hold a secret, be it known here or not. */
const HARMLESS =
  /^((XOR-)?(MAPPED|PEER|RELAYED|OTHER)-ADDRESS|RESPONSE-ORIGIN|ALTERNATE-(SERVER|DOMAIN)|REQUESTED-[A-Z-]+|ERROR-CODE|UNKNOWN-ATTRIBUTES|REALM|SOFTWARE|LIFETIME|CHANNEL-NUMBER|PRIORITY|USE-CANDIDATE|ICE-CONTROLL(ED|ING))$/;

/** How every trace begins, whatever has been done to its white space. */
const OPENING = `{"format":"${FORMAT}"`;

const Heading = v.object({ format: v.literal(FORMAT), version: v.number() });

/** One that was read from a file keeps its version, which says what it lacks. */
export function writeTrace({
  candidates,
  pairs,
  messages,
  decisions,
  directPaths,
  version = VERSION,
}: Trace & { version?: number }): string {
  const safe = messages.map((message) => ({
    ...message,
    url: message.url?.replace(/^(wss?:[^?#]*).*/is, '$1') ?? null,
    attributes: message.attributes.map(({ name, value }) => ({
      name,
      value: HARMLESS.test(name) ? value : null,
    })),
  }));
  const tables = { directPaths, candidates: candidates.slice(0, MAX_ROWS), pairs: pairs.slice(0, MAX_ROWS) };
  return JSON.stringify({ format: FORMAT, version, ...tables, messages: safe, decisions }, null, 1);
}

/** The file may be anything. The error's message completes a sentence that begins with the file's name. */
export async function readTrace(file: Blob): Promise<Trace & { version: number }> {
  if (file.size > MAX_FILE_SIZE) throw new Error('is larger than 8 MiB, which no trace is.');
  const json = parseJson(decodeText(new Uint8Array(await file.arrayBuffer())));
  if (!v.is(Heading, json)) throw new Error('is not an icefloe trace. Choose a file made with “Save trace”.');
  if (json.version !== 1 && json.version !== VERSION) {
    throw new Error(`is a trace of version ${json.version}, and this page reads versions 1 and ${VERSION}.`);
  }
  const result = v.safeParse(TraceSchema, json, { abortEarly: true });
  if (result.success) return { ...result.output, version: json.version };
  throw new Error(`is damaged at ${v.getDotPath(result.issues[0])}.`);
}

/** Windows tools save text again as UTF-16. The decoder drops the byte order mark. */
function decodeText(bytes: Uint8Array): string {
  const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const start = text
      .slice(0, 200)
      .replace(/[\s\ufffd]/g, '')
      .slice(0, OPENING.length);
    if (!start || !OPENING.startsWith(start)) return undefined;
    throw new Error('is damaged. It begins like a trace, but is cut short or has been edited.');
  }
}
