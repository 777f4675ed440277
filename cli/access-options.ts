import { type Command, Option } from 'commander';
import { readSecretFile, withoutFinalLineBreak } from '../edge/settings/text-file.ts';
import { invalidArgument } from '../src/support/error.ts';

export interface AccessFlags {
  readonly user?: string;
  readonly userFile?: string;
  readonly token?: string;
  readonly tokenFile?: string;
}

/** A time-limited username is `EXPIRY:NAME`, and its password is Base64. Other passwords may hold colons. */
const ACCOUNT = /^(\d{9,}:.*|[^:]+):(.+)$/s;

/** `--user` and `--token`, for the commands that are clients of a server. */
export function addAccessOptions(command: Command): Command {
  const options = [
    ['user', 'NAME:PASSWORD', 'Username and password for the TURN server'],
    ['token', 'TOKEN', 'Access token for an icefloe edge'],
  ] as const;
  for (const [name, placeholder, help] of options) {
    const variable = `ICEFLOE_${name.toUpperCase()}`;
    command.addOption(new Option(`--${name} <${placeholder}>`, help).env(variable));
    command.addOption(
      new Option(`--${name}-file <FILE>`, `Read the value of --${name} from a file`).env(`${variable}_FILE`),
    );
  }
  // A file that a flag names comes before a variable.
  return command.hook('preAction', () => {
    for (const [name] of options) {
      const fileByFlag = command.getOptionValueSource(`${name}File`) === 'cli';
      if (fileByFlag && command.getOptionValueSource(name) === 'env') command.setOptionValue(name, undefined);
    }
  });
}

/** A secret that is given as it is, or else in a file. */
export function secretOf(text: string | undefined, path: string | undefined): string | undefined {
  if (text === undefined) return path ? readSecretFile(path) : undefined;
  return withoutFinalLineBreak(text);
}

export function tokenOf({ token, tokenFile }: AccessFlags): string | undefined {
  return secretOf(token, tokenFile)?.trim();
}

/** Not an option's own parser, because commander repeats a value that such a parser refuses. */
export function accountOf({
  user,
  userFile,
}: AccessFlags): { username: string; credential: string } | undefined {
  // The edge's own variable and file may list several accounts.
  const text = secretOf(user, userFile)?.split(/[\r\n]/)[0];
  if (text === undefined) return undefined;
  const [, username, credential] = ACCOUNT.exec(text) ?? [];
  if (username && credential) return { username, credential };
  throw invalidArgument('--user must have the form NAME:PASSWORD.');
}
