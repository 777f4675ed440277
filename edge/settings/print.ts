// Writes settings as a TOML file, without their secrets.
import { stringify } from 'smol-toml';
import { keyOf, type Setting } from './setting.ts';
import { SETTING_GROUPS, type Settings } from './table.ts';

export function settingsAsToml(settings: Settings): string {
  const values: Readonly<Record<string, unknown>> = settings;
  const groups = Object.entries(SETTING_GROUPS).map(([group, rows]) => {
    const lines = Object.entries(rows).flatMap(([name, row]) => lineFor(keyOf(name), row, values[name]));
    return [`# ${group}`, ...lines].join('\n');
  });
  return groups.join('\n\n');
}

function lineFor(key: string, { kind, secret, fallback }: Setting, value: unknown): string[] {
  const isEmpty = Array.isArray(value) && value.length === 0 && fallback === undefined;
  if (value === undefined || isEmpty) return [];
  if (secret) return [`# ${key} is set, but not shown because it is secret.`];
  const write = (one: unknown): unknown => kind.write?.(one) ?? one;
  return [stringify({ [key]: Array.isArray(value) ? value.map(write) : write(value) }).trim()];
}
