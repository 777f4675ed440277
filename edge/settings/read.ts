// Merges the sources of settings, and checks each value.
import { closest, distance } from 'fastest-levenshtein';
import { IcefloeError, quote } from '../../src/support/error.ts';
import type { Setting } from './setting.ts';
import { SETTINGS, type Settings } from './table.ts';

export type SettingName = keyof typeof SETTINGS;

export const SETTING_NAMES = Object.keys(SETTINGS) as SettingName[];

/** Values from one place: flags, the environment, a file or code. */
export interface Source {
  readonly values: Readonly<Partial<Record<SettingName, unknown>>>;
  /** Names a setting in a message, so that the operator knows where to mend it. */
  label(name: SettingName): string;
}

export function badSetting(message: string, cause?: unknown): IcefloeError {
  return new IcefloeError('bad-setting', message, { cause });
}

/** The first source that has a setting decides it. A mistake in any of them is an error. */
export function readSettings(...sources: readonly Source[]): Settings {
  const entries = SETTING_NAMES.map((name) => {
    const row: Setting = SETTINGS[name];
    const given = sources
      .filter(({ values }) => values[name] !== undefined)
      .map((source) => readValue(row, source.values[name], source.label(name)));
    return [name, given[0] ?? readValue(row, row.fallback, name)];
  });
  const settings: Settings = Object.fromEntries(entries);
  if (settings.host.length === 0 || settings.port.length === 0) {
    throw badSetting('The edge needs a host and a port to listen on.');
  }
  if (Boolean(settings.cert) !== Boolean(settings.key)) throw badSetting('TLS needs both --cert and --key.');
  return settings;
}

export function readValue(row: Setting, raw: unknown, label: string): unknown {
  const readOne = (one: unknown): unknown => {
    const value = typeof one === 'object' ? undefined : row.kind.read(one as never);
    if (value !== undefined) return value;
    const shown = Array.isArray(one) ? 'a list' : typeof one === 'string' ? quote(one) : JSON.stringify(one);
    throw badSetting(`${label} must be ${row.kind.expected}${row.secret ? '' : `, not ${shown}`}.`);
  };
  if (row.repeats) return [...new Set([raw ?? []].flat().map(readOne))];
  return raw === undefined ? undefined : readOne(raw);
}

/** The nearest of `known` to a word that is none of them. Case and separators count for nothing. */
export function nearestSpelling(word: string, known: readonly string[]): { word: string; distance: number } {
  const bare = (each: string): string => each.toLowerCase().replace(/[-_]/g, '');
  const spellings = known.map(bare);
  const nearest = closest(bare(word), spellings);
  return { word: String(known[spellings.indexOf(nearest)]), distance: distance(bare(word), nearest) };
}

export function requireKnown(given: readonly string[], known: readonly string[], place: string): void {
  const unknown = given.find((word) => !known.includes(word));
  if (unknown === undefined) return;
  const nearest = nearestSpelling(unknown, known).word;
  throw badSetting(`${place}: there is no setting ${quote(unknown, 40)}. The nearest is "${nearest}".`);
}

export function fromCode(values: Source['values']): Source {
  requireKnown(Object.keys(values), SETTING_NAMES, 'The options of the edge');
  return { values, label: (name) => `The option ${name}` };
}
