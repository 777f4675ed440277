import { destination, pino, stdTimeFunctions } from 'pino';
import type { EdgeLogger } from '../edge/monitoring/logger.ts';
import type { Settings } from '../edge/settings/table.ts';

/** Lines are dropped once this much waits for a reader. Relaying must never wait for the log. */
const MAX_BACKLOG_SIZE = 16 << 20;

export async function createLogger({ logLevel, logFormat }: Settings): Promise<EdgeLogger> {
  const output = destination({ dest: 1, sync: false, maxLength: MAX_BACKLOG_SIZE });
  // A full disk or a closed terminal costs the log, and not the calls. The flush at exit would try for ever.
  output.on('error', () => {
    output.flushSync = () => {};
  });
  const options = { level: logLevel, base: undefined };
  if (logFormat === 'json' || (logFormat === 'auto' && !process.stdout.isTTY)) {
    const formatters = { level: (level: string) => ({ level }) };
    return pino<never>({ ...options, formatters, timestamp: stdTimeFunctions.isoTime }, output);
  }
  const { prettyFactory } = await import('pino-pretty');
  const prettify = prettyFactory({ singleLine: true, translateTime: 'SYS:HH:MM:ss' });
  return pino<never>(options, { write: (line) => void output.write(prettify(line)) });
}
