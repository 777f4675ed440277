// Makes command-line flags of the edge's settings.
import { type Command, Option } from 'commander';
import type { Source } from '../edge/settings/read.ts';
import { keyOf, type Setting } from '../edge/settings/setting.ts';
import { fromEnvironment, fromFile, fromFlags } from '../edge/settings/sources.ts';

export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

/** The value stays text. Commander's message for a value that it refuses would repeat a secret. */
export function optionFor(name: string, { kind, help, repeats, fallback }: Setting): Option {
  const notes = [
    fallback ? `default: ${[fallback].flat().join(', ')}` : [],
    repeats ? 'may be repeated' : [],
  ].flat();
  const option = new Option(
    `--${keyOf(name)}${kind.placeholder ? ` <${kind.placeholder}>` : ''}`,
    notes.length > 0 ? `${help} (${notes.join('; ')})` : help,
  );
  return repeats ? option.argParser(collect) : option;
}

/** A switch that is on by default comes with the flag that turns it off. */
export function optionsFor(name: string, setting: Setting): Option[] {
  const off =
    setting.fallback === true ? [new Option(`--no-${keyOf(name)}`, `Turn off --${keyOf(name)}`)] : [];
  return [optionFor(name, setting), ...off];
}

export function configOption(): Option {
  return new Option(
    '--config <FILE>',
    'Read settings from a TOML file whose keys are the flags of "icefloe edge", or from a coturn *.conf file',
  ).env('ICEFLOE_CONFIG');
}

/** A flag comes before a variable, and a variable before the file. */
export function sourcesOf(command: Command): Source[] {
  const { config, ...flags } = command.opts<Source['values'] & { config?: string }>();
  return [fromFlags(flags), fromEnvironment(process.env), ...(config ? [fromFile(config)] : [])];
}
