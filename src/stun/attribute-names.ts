// Looks up an attribute, or just its name, by its type number.
import type { AttributeTable } from './attribute.ts';
import { STANDARD_ATTRIBUTES } from './attributes.ts';

/** Pre-standard TURN and vendors' attributes: they have a name, and their value stays bytes. */
const NAMED_ONLY: ReadonlyMap<number, string> = new Map([
  [0x0007, 'PASSWORD'],
  [0x000f, 'MAGIC-COOKIE'],
  [0x0010, 'BANDWIDTH'],
  [0x0011, 'DESTINATION-ADDRESS'],
  [0x0021, 'XOR-ONLY'],
  [0x002a, 'CONNECTION-ID'],
  [0x8020, 'XOR-MAPPED-ADDRESS (draft)'],
  [0xc001, 'NOMINATION'],
  [0xc057, 'GOOG-NETWORK-INFO'],
  [0xc058, 'GOOG-LAST-ICE-CHECK-RECEIVED'],
  [0xc059, 'GOOG-MISC-INFO'],
  [0xc1ce, 'ICEFLOE-PAGE-UDP'],
  [0xc1cf, 'ICEFLOE-SIBLINGS'],
]);

/** The name of an attribute type, or its number in hexadecimal. */
export function attributeName(type: number, table: AttributeTable = STANDARD_ATTRIBUTES): string {
  return table.get(type)?.name ?? NAMED_ONLY.get(type) ?? `0x${type.toString(16).padStart(4, '0')}`;
}

/** Old servers send some of these, and nothing is lost by ignoring them. */
export function isNamed(type: number): boolean {
  return NAMED_ONLY.has(type);
}
