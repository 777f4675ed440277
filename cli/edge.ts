// The command `edge`, and what it does on SIGHUP, SIGTERM and SIGINT.
import type { Command } from 'commander';
import { misspeltVariables } from '../edge/settings/sources.ts';
import { SETTING_GROUPS } from '../edge/settings/table.ts';
import { toError } from '../src/support/error.ts';
import { configOption, optionFor, settingsOf } from './setting-options.ts';

const HELP_FOOTER = `
Each flag is also a variable (--relay-ports is ICEFLOE_RELAY_PORTS) and a key in the file.
SIGHUP reloads secrets, users and the certificate. SIGTERM drains, and SIGINT stops at once.`;

export function addEdgeCommand(program: Command): void {
  const command = program
    .command('edge')
    .description('Serve STUN, TURN, signaling and the demo page on one port')
    .addOption(configOption())
    .addHelpText('after', HELP_FOOTER)
    .action(() => serve(command));
  for (const [group, settings] of Object.entries(SETTING_GROUPS)) {
    for (const [name, setting] of Object.entries(settings)) {
      command.addOption(optionFor(name, setting).helpGroup(`${group}:`));
    }
  }
}

async function serve(command: Command): Promise<void> {
  const settings = settingsOf(command);
  // The other commands have no use for these, and start faster without them.
  const [{ runEdge }, { createLogger }] = await Promise.all([import('../edge/start.ts'), import('./log.ts')]);
  const logger = await createLogger(settings);
  const starting = runEdge(settings, { logger });
  // Set before the start-up line is out, since whoever reads that may send a signal at once.
  const on = (signal: NodeJS.Signals, act: (edge: Awaited<typeof starting>) => unknown): void =>
    void process.on(signal, () => starting.then(act, () => {}));

  on('SIGHUP', (edge) => {
    try {
      edge.reload(settingsOf(command));
    } catch (error) {
      logger.error({}, `Not reloaded, so the old settings stay in force. ${toError(error).message}`);
    }
  });
  let terminations = 0;
  on('SIGTERM', (edge) => (terminations++ === 0 ? edge.drain() : edge.close()));
  on('SIGINT', (edge) => edge.close());
  await starting;
  for (const warning of misspeltVariables(process.env)) logger.warn({}, warning);
}
