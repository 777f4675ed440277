import { type Command, Option } from 'commander';
import { invalidArgument } from '../src/support/error.ts';

export interface AccessFlags {
  readonly user?: string;
  readonly token?: string;
}

/** A time-limited username is `EXPIRY:NAME`, and its password is Base64. Other passwords may hold colons. */
const ACCOUNT = /^(\d{9,}:.*|[^:]+):(.+)$/s;

/** `--user` and `--token`, for the commands that are clients of a server. */
export function addAccessOptions(command: Command): Command {
  return command
    .addOption(new Option('--user <NAME:PASSWORD>', 'A TURN account').env('ICEFLOE_USER'))
    .addOption(new Option('--token <TOKEN>', 'A token for an edge').env('ICEFLOE_TOKEN'));
}

/** Not an option's own parser, because commander repeats a value that such a parser refuses. */
export function accountOf({ user }: AccessFlags): { username: string; credential: string } | undefined {
  if (user === undefined) return undefined;
  const [, username, credential] = ACCOUNT.exec(user) ?? [];
  if (username && credential) return { username, credential };
  throw invalidArgument('Write --user like NAME:PASSWORD.');
}
