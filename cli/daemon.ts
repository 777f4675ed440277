// What the edge does as a process: its pid file, giving up root, and ending.

import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import type { EdgeLogger } from '../edge/monitoring/logger.ts';
import { badSetting } from '../edge/settings/bad-setting.ts';
import type { Settings } from '../edge/settings/table.ts';
import { describeCause } from '../src/platform/node/errors.ts';
import { quote } from '../src/support/error.ts';

/** How long the last lines of the log may wait for their reader. */
const EXIT_TIME = 5000;

export function writePidFile({ pidFile }: Settings, log: EdgeLogger): void {
  // /dev/null is the usual way to have none, and no other device may be removed either.
  if (!pidFile || /^\/dev\/(?!shm\/)/.test(pidFile)) return;
  try {
    // In a shared folder such as /var/tmp, someone else may have put a link there.
    rmSync(pidFile, { force: true });
  } catch {
    // The file may be ours to write, in a folder that is not.
  }
  try {
    writeFileSync(pidFile, `${process.pid}\n`);
  } catch (error) {
    log.warn({}, `Could not write the process id to ${pidFile}: ${describeCause(error)}.`);
    return;
  }
  process.once('exit', () => {
    try {
      rmSync(pidFile);
    } catch {
      // Root has written it, and the process may no longer be root.
    }
  });
}

/** The user and the group to change to. Undefined for a process that is not root, which has nothing to give up. */
export function accountToRunAs({
  runAsUser,
  runAsGroup,
}: Settings): { user?: string; group: string } | undefined {
  if ((!runAsUser && !runAsGroup) || process.getuid?.() !== 0) return undefined;
  const ask = (command: string, ...args: string[]): string | undefined => {
    const { status, stdout, error } = spawnSync(command, args, { encoding: 'utf8' });
    // Without the command, the change itself will tell.
    return error ? '' : status === 0 ? stdout.trim() : undefined;
  };
  const ownGroup = runAsUser
    ? (ask('id', '-g', '--', runAsUser) ?? (isNumber(runAsUser) ? runAsUser : undefined))
    : '';
  if (ownGroup === undefined)
    throw badSetting(
      `Cannot run as the user ${quote(String(runAsUser))}, because it does not exist. Check --run-as-user.`,
    );
  if (runAsGroup && !isNumber(runAsGroup) && ask('getent', 'group', '--', runAsGroup) === undefined)
    throw badSetting(
      `Cannot run as the group ${quote(runAsGroup)}, because it does not exist. Check --run-as-group.`,
    );
  return { user: runAsUser, group: runAsGroup ?? ownGroup };
}

export async function dropPrivileges(settings: Settings, log: EdgeLogger): Promise<void> {
  const account = accountToRunAs(settings);
  if (!account) return;
  // It is loaded on first use otherwise, from files that the new user may not be able to read.
  await import('../edge/monitoring/metrics.ts');
  const idOf = (name: string): string | number => (isNumber(name) ? Number(name) : name);
  try {
    process.setgroups?.([]);
    process.setgid?.(idOf(account.group));
    if (account.user) process.setuid?.(idOf(account.user));
  } catch (cause) {
    throw badSetting(
      `Could not drop root privileges for --run-as-user and --run-as-group: ${describeCause(cause)}.`,
      cause,
    );
  }
  log.info({ uid: process.getuid?.(), gid: process.getgid?.() }, 'Dropped root privileges');
}

/** A write to a reader that has stalled would keep the process for ever, and `process.exit` waits for it too. */
export function exitSoon(): void {
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), EXIT_TIME).unref();
}

function isNumber(name: string): boolean {
  return /^\d+$/.test(name);
}
