// What the edge does as a process: its pid file, giving up root, and ending.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import type { EdgeLogger } from '../edge/monitoring/logger.ts';
import { badSetting } from '../edge/settings/bad-setting.ts';
import type { Settings } from '../edge/settings/table.ts';
import { describeCause } from '../src/platform/node/errors.ts';

/** How long the last lines of the log may wait for their reader. */
const EXIT_TIME = 5000;

export function writePidFile({ pidFile }: Settings, log: EdgeLogger): void {
  if (!pidFile || pidFile === '/dev/null') return;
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

/** A process that is not root has nothing to give up. */
export async function dropPrivileges({ runAsUser, runAsGroup }: Settings, log: EdgeLogger): Promise<void> {
  if ((!runAsUser && !runAsGroup) || process.getuid?.() !== 0) return;
  // It is loaded on first use otherwise, from files that the new user may not be able to read.
  await import('../edge/monitoring/metrics.ts');
  const idOf = (name: string): string | number => (/^\d+$/.test(name) ? Number(name) : name);
  try {
    const group =
      runAsGroup ?? execFileSync('id', ['-g', '--', String(runAsUser)], { encoding: 'utf8', stdio: 'pipe' });
    process.setgroups?.([]);
    process.setgid?.(idOf(group.trim()));
    if (runAsUser) process.setuid?.(idOf(runAsUser));
  } catch (cause) {
    const who = [runAsUser && `the user ${runAsUser}`, runAsGroup && `the group ${runAsGroup}`].filter(
      Boolean,
    );
    throw badSetting(`Could not change from root to ${who.join(' and ')}. Check that each exists.`, cause);
  }
  log.info({ uid: process.getuid?.(), gid: process.getgid?.() }, 'Gave up root');
}

/** A write to a reader that has stalled would keep the process for ever, and `process.exit` waits for it too. */
export function exitSoon(): void {
  setTimeout(() => process.kill(process.pid, 'SIGKILL'), EXIT_TIME).unref();
}
