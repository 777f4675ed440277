// The command `token`.
import type { Command } from 'commander';
import { badSetting } from '../edge/settings/bad-setting.ts';
import { duration } from '../edge/settings/kinds.ts';
import { readSettings, readValue } from '../edge/settings/read.ts';
import { setting } from '../edge/settings/setting.ts';
import { SETTINGS, type Settings } from '../edge/settings/table.ts';
import { collect, configOption, optionFor, sourcesOf } from './setting-options.ts';

interface TokenFlags {
  readonly room?: string[];
  readonly roomPrefix?: string;
  readonly subject?: string;
  readonly peerIdentity?: string;
  readonly expiresIn?: string;
}

const EXPIRES_IN = setting(duration(1000, 3650 * 86_400_000), '1h', 'How long the token lets its holder in');

export function addTokenCommand(program: Command): void {
  const command: Command = program
    .command('token')
    .description('Print a token for an edge; it opens every room unless some are named')
    .addOption(optionFor('secret', SETTINGS.secret))
    .addOption(optionFor('secretFile', SETTINGS.secretFile))
    .addOption(optionFor('audience', SETTINGS.audience))
    .addOption(configOption())
    .option('--room <NAME>', 'A room that it opens (may be repeated)', collect)
    .option('--room-prefix <TEXT>', 'It opens the rooms whose names start so')
    .option('--subject <USER>', 'The user, for quotas and usage lines')
    .option('--peer-identity <TEXT>', 'What the other members see as peer.identity')
    .addOption(optionFor('expiresIn', EXPIRES_IN))
    .action((flags: TokenFlags) => printToken(readSettings(...sourcesOf(command)), flags));
}

async function printToken({ secret: [secret], audience: [aud] }: Settings, flags: TokenFlags): Promise<void> {
  if (!secret)
    throw badSetting("Give the edge's secret, with --secret, --secret-file, ICEFLOE_SECRET or --config.");
  const { room, roomPrefix = room ? undefined : '', subject, expiresIn = EXPIRES_IN.fallback } = flags;
  const lifetime = Number(readValue(EXPIRES_IN, expiresIn, '--expires-in'));
  const { createToken, requireIdentity } = await import('../edge/access/tokens.ts');
  const { peerIdentity } = flags;
  if (peerIdentity !== undefined) requireIdentity(peerIdentity);
  const exp = Math.ceil((Date.now() + lifetime) / 1000);
  console.log(await createToken(secret, { exp, aud, sub: subject, room, roomPrefix, peerIdentity }));
}
