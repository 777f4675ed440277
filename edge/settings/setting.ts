// How one setting is defined, and how it is spelt as a flag and as a variable.
import type { Kind } from './kinds.ts';

interface Traits {
  /** Its value never stands in a message or a log. */
  readonly secret?: true;
  /** A reload takes up a new value. */
  readonly reloads?: true;
}

/** One row of the table of settings. `Value` is what the edge gets, and `Input` what code may give. */
export interface Setting<Input = never, Value = unknown> extends Traits {
  readonly kind: Kind<never, unknown>;
  readonly help: string;
  readonly repeats: boolean;
  /** The default as an operator would write it. */
  readonly fallback: unknown;
  /** Never set: it only carries the types. */
  readonly types?: (input: Input) => Value;
}

export function setting<Input, Value>(
  kind: Kind<Input, Value>,
  fallback: NoInfer<Input>,
  help: string,
  traits?: Traits,
): Setting<Input, Value> {
  return { kind, help, fallback, repeats: false, ...traits };
}

export function optional<Input, Value>(
  kind: Kind<Input, Value>,
  help: string,
  traits?: Traits,
): Setting<Input, Value | undefined> {
  return { kind, help, fallback: undefined, repeats: false, ...traits };
}

export function list<Input, Value>(
  kind: Kind<Input, Value>,
  help: string,
  traits?: Traits & { readonly fallback?: NoInfer<Input> | readonly NoInfer<Input>[] },
): Setting<Input | readonly Input[], readonly Value[]> {
  return { kind, help, fallback: undefined, repeats: true, ...traits };
}

/** The spelling of a setting as a key in the file, and after `--` as a flag. */
export function keyOf(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

export function variableOf(name: string): string {
  return `ICEFLOE_${keyOf(name).replaceAll('-', '_').toUpperCase()}`;
}
