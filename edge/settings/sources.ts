// Takes raw settings from flags, from the environment and from the TOML file.
import { dirname, resolve } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { badSetting, nearestSpelling, requireKnown, SETTING_NAMES, type Source } from './read.ts';
import { keyOf, type Setting, variableOf } from './setting.ts';
import { SETTINGS } from './table.ts';
import { readTextFile } from './text-file.ts';

type Environment = Readonly<Record<string, string | undefined>>;

export function fromFlags(values: Source['values']): Source {
  return { values, label: (name) => `--${keyOf(name)}` };
}

/** Commas part the items of a list. Secrets may hold commas, so those have a line each. */
export function fromEnvironment(environment: Environment): Source {
  const entries = SETTING_NAMES.flatMap((name) => {
    const text = environment[variableOf(name)];
    if (!text) return [];
    const { repeats, secret }: Setting = SETTINGS[name];
    return [[name, repeats ? text.split(secret ? /[\r\n]+/ : /[\s,]+/).filter(Boolean) : text]];
  });
  return { values: Object.fromEntries(entries), label: variableOf };
}

/** Other commands and container platforms set `ICEFLOE_*` too, so only a near miss is worth a warning. */
export function misspeltVariables(environment: Environment): string[] {
  const known = [...SETTING_NAMES, 'config', 'token'].map(variableOf);
  return Object.keys(environment)
    .filter((variable) => variable.startsWith('ICEFLOE_') && !known.includes(variable))
    .flatMap((variable) => {
      const { word, distance } = nearestSpelling(variable, known);
      return distance <= 2 ? `${variable} is no setting, and is ignored. The nearest is ${word}.` : [];
    });
}

export function fromFile(path: string): Source {
  const table = parseToml(readTextFile(path, 'the settings file'), path);
  requireKnown(Object.keys(table), SETTING_NAMES.map(keyOf), path);
  const values = Object.fromEntries(SETTING_NAMES.map((name) => [name, table[keyOf(name)]]));
  for (const name of ['cert', 'key']) {
    const file = values[name];
    if (typeof file === 'string' && file) values[name] = resolve(dirname(path), file);
  }
  return { values, label: (name) => `${path}: "${keyOf(name)}"` };
}

function parseToml(text: string, path: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The rest of the library's message shows the lines around the mistake, which may hold a secret.
    const fault = error.message.split('\n')[0]?.replace(/^Invalid TOML document: /, '');
    const key = /^\s*([\w-]+)\s*=/.exec(text.split('\n')[error.line - 1] ?? '')?.[1];
    throw badSetting(
      `${path}, line ${error.line}${key ? `, "${key}"` : ''}: ${fault}. Write TOML, as in realm = "example.org".`,
    );
  }
}
