import { readFileSync } from 'node:fs';
import { describeCause } from '../../src/platform/node/errors.ts';
import { badSetting } from './bad-setting.ts';

export function readBytes(path: string, what: string): Uint8Array {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw badSetting(`Could not read ${what} ${path}: ${describeCause(cause)}.`, cause);
  }
}

/** A text file as any editor saves it: UTF-8 or UTF-16, with or without a byte-order mark, any line ends. */
export function decodeText(bytes: Uint8Array, path: string): string {
  // A guess at a legacy code page would silently change a password.
  if (decode(bytes, true) === undefined)
    throw badSetting(`${path} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
  return decodeLeniently(bytes);
}

/** Bytes that are no text become U+FFFD. */
export function decodeLeniently(bytes: Uint8Array): string {
  return String(decode(bytes, false)).replace(/\r\n?/g, '\n');
}

/** Line breaks at the end are no part of a secret: `echo` and editors add them. */
export function withoutFinalLineBreak(text: string): string {
  return text.replace(/[\r\n]+$/, '');
}

export function readSecretFile(path: string): string {
  const secret = withoutFinalLineBreak(decodeText(readBytes(path, 'the secret file'), path));
  if (secret === '') throw badSetting(`${path} is empty, but it should contain a secret.`);
  return secret;
}

/** What comes along when settings are copied from a web page or a word processor, and looks right. */
const LOOKALIKES: readonly (readonly [pattern: RegExp, what: string, cure: string])[] = [
  [/[\u00a0\u2007\u202f]/, 'a no-break space', 'Replace it with an ordinary space.'],
  [/[\u200b-\u200d\u2060\ufeff]/, 'an invisible character', 'Retype the line.'],
  [/[\u2018\u2019\u201c-\u201e]/, 'a typographic quote', 'Replace it with a straight quote (").'],
  [/[\u2010-\u2015]/, 'a typographic dash', 'Replace it with a hyphen (-).'],
];

/** Two sentences on the first such character in `line`, if it has one. They repeat nothing of the line. */
export function describeLookalike(line: string): string | undefined {
  for (const [pattern, what, cure] of LOOKALIKES) {
    const index = line.search(pattern);
    const code = line.charCodeAt(index).toString(16).toUpperCase().padStart(4, '0');
    if (index >= 0) return `column ${index + 1} has ${what} (U+${code}). ${cure}`;
  }
  return undefined;
}

function decode(bytes: Uint8Array, fatal: boolean): string | undefined {
  const [first, second] = bytes;
  // Without a mark, UTF-16 shows by the zero half of the first character, which is ASCII in these files.
  const littleEndian = (first === 0xff && second === 0xfe) || second === 0;
  const bigEndian = (first === 0xfe && second === 0xff) || first === 0;
  try {
    return new TextDecoder(littleEndian ? 'utf-16le' : bigEndian ? 'utf-16be' : 'utf-8', {
      fatal,
    }).decode(bytes);
  } catch {
    return undefined;
  }
}
