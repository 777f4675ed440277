type LogMethod = (fields: object, message: string) => void;

/** A pino logger is one. */
export interface EdgeLogger {
  readonly debug: LogMethod;
  readonly info: LogMethod;
  readonly warn: LogMethod;
  readonly error: LogMethod;
}

function nothing(): void {}

export const SILENT: EdgeLogger = { debug: nothing, info: nothing, warn: nothing, error: nothing };
