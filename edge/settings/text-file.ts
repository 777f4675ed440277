import { readFileSync } from 'node:fs';
import { describeCause } from '../../src/platform/node/errors.ts';
import { badSetting } from './read.ts';

/** A text file as any editor saves it: UTF-8 or UTF-16, with or without a byte-order mark, any line ends. */
export function readTextFile(path: string, what: string): string {
  let bytes: Uint8Array;
  try {
    bytes = readFileSync(path);
  } catch (cause) {
    throw badSetting(`Could not read ${what} ${path}: ${describeCause(cause)}.`, cause);
  }
  const text = decode(bytes);
  // A guess at a legacy code page would silently change a password.
  if (text === undefined) throw badSetting(`${path} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  return text.replace(/\r\n?/g, '\n');
}

function decode(bytes: Uint8Array): string | undefined {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows by the zero half of the first character, which is ASCII in these files.
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  try {
    return new TextDecoder(littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8', {
      fatal: true,
    }).decode(bytes);
  } catch {
    return undefined;
  }
}
