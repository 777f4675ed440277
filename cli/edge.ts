// The command `edge`, and what it does on signals.
import type { Command } from 'commander';
import type { EdgeLogger } from '../edge/monitoring/logger.ts';
import { servesPage } from '../edge/settings/configuration.ts';
import { type Note, readSettings, type Source } from '../edge/settings/read.ts';
import { SETTING_GROUPS, type Settings } from '../edge/settings/table.ts';
import type { RunningEdge } from '../edge/start.ts';
import { isLoopback } from '../src/net/address.ts';
import { toError } from '../src/support/error.ts';
import { accountToRunAs, dropPrivileges, exitSoon, writePidFile } from './daemon.ts';
import { configOption, optionsFor, sourcesOf } from './setting-options.ts';

const HELP_FOOTER = `
Examples:
  Serve this machine only, on http://localhost:3478:
    icefloe edge
  Also serve phones and other devices on your local network:
    icefloe edge --lan
  Run a public server that requires tokens:
    icefloe edge --host 0.0.0.0 --secret-file secret.txt --cert fullchain.pem --key privkey.pem
  Read the settings from a file:
    icefloe edge --config edge.toml

Terms:
  Signaling passes the messages with which the members of a room find each other.
  STUN tells a client its public address, so that it can try a direct connection.
  TURN relays traffic between clients that cannot connect directly.
  An allocation is the relay address and port that TURN reserves for one client.

You can also give each setting as an environment variable (ICEFLOE_RELAY_PORTS for
--relay-ports) or as a key in the settings file (relay-ports). Flags override
variables, and variables override the file. Write a TIME as 30s, 10m, 24h or 2d.

SIGHUP or SIGUSR2 reloads the secrets, the users and the certificate. SIGTERM or
SIGUSR1 shuts the edge down gracefully, and SIGINT (Ctrl-C) stops it immediately.`;

export function addEdgeCommand(program: Command): void {
  const command = program
    .command('edge')
    .description('Run the server that connects peers: signaling, STUN, TURN and a demo page, on one port')
    .addOption(configOption())
    .option('--check', 'Validate the settings, print them as TOML and exit without starting the server')
    .addHelpText('after', HELP_FOOTER)
    .action(({ check }: { check?: boolean }) => (check ? runCheck(command) : serve(command)));
  for (const [group, settings] of Object.entries(SETTING_GROUPS)) {
    for (const [name, setting] of Object.entries(settings)) {
      for (const option of optionsFor(name, setting)) command.addOption(option.helpGroup(`${group}:`));
    }
  }
}

function notesOf(sources: readonly Source[]): Note[] {
  return sources.flatMap(({ notes = [] }) => notes);
}

async function runCheck(command: Command): Promise<void> {
  const sources = sourcesOf(command);
  const settings = readSettings(...sources);
  accountToRunAs(settings);
  const { checkSettings } = await import('../edge/settings/check.ts');
  const { toml, warnings } = await checkSettings(settings);
  for (const text of [...notesOf(sources).map((note) => note.text), ...warnings])
    console.error(`icefloe: ${text}`);
  console.log(toml);
}

async function serve(command: Command): Promise<void> {
  const sources = sourcesOf(command);
  const starting = start(readSettings(...sources), notesOf(sources));
  // Set before anything is awaited. Without a handler a signal ends the process, or opens Node's debugger.
  const on = (signals: readonly NodeJS.Signals[], act: (started: Started) => unknown): void => {
    for (const signal of signals) process.on(signal, () => starting.then(act, () => {}));
  };
  on(['SIGHUP', 'SIGUSR2'], ({ edge, logger }) => {
    try {
      const now = sourcesOf(command);
      edge.reload(readSettings(...now));
      for (const { level, text } of notesOf(now)) if (level === 'warn') logger.warn({}, text);
    } catch (error) {
      logger.error({}, `Not reloaded, so the old settings stay in force. ${toError(error).message}`);
    }
  });
  // coturn's drain lasts for as long as any call does.
  const hasDrainTime = sources.some(({ values }) => values.drainTime !== undefined);
  on(['SIGUSR1'], ({ edge }) =>
    edge.drain(hasDrainTime ? undefined : Number.POSITIVE_INFINITY).then(exitSoon),
  );
  let terminations = 0;
  on(['SIGTERM'], ({ edge }) => (terminations++ === 0 ? edge.drain() : edge.close()).then(exitSoon));
  on(['SIGINT'], ({ edge }) => edge.close().then(exitSoon));
  await starting;
}

interface Started {
  readonly edge: RunningEdge;
  readonly logger: EdgeLogger;
}

async function start(settings: Settings, notes: readonly Note[]): Promise<Started> {
  // The other commands have no use for these, and start faster without them.
  const [{ runEdge }, { createLogger }] = await Promise.all([import('../edge/start.ts'), import('./log.ts')]);
  const logger = await createLogger(settings);
  for (const { level, text } of notes) logger[level]({}, text);
  const onListening = async (): Promise<void> => {
    writePidFile(settings, logger);
    await dropPrivileges(settings, logger);
  };
  const edge = await runEdge(settings, { logger }, onListening);
  if (settings.lan) {
    const { lanBanner } = await import('./lan-banner.ts');
    // Standard output is the log, which a program may be parsing.
    process.stderr.write(
      lanBanner(edge.lanUrls, settings, process.stderr.isTTY && process.stderr.hasColors()),
    );
  } else if (process.stderr.isTTY && servesPage(settings) && settings.host.every(isLoopback)) {
    console.error(`Open ${edge.url} on this computer. To connect a phone, start the edge with --lan.`);
  }
  return { edge, logger };
}
