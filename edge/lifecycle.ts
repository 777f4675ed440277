import { isDeepStrictEqual } from 'node:util';
import { configure } from './configuration.ts';
import type { EdgeContext } from './context.ts';
import { accountsOf } from './relay.ts';
import { SETTING_NAMES } from './settings/read.ts';
import { keyOf } from './settings/setting.ts';
import { SETTINGS, type Settings } from './settings/table.ts';

/** Takes up the settings that can change while the edge runs. If it throws, nothing has changed. */
export function reload(context: EdgeContext, wanted: Settings): void {
  const { settings: present, ownSecret } = context.configuration;
  const changed = SETTING_NAMES.filter((name) => !isDeepStrictEqual(present[name], wanted[name]));
  const taken = changed.filter((name) => SETTINGS[name].reloads);
  const settings = { ...present, ...Object.fromEntries(taken.map((name) => [name, wanted[name]])) };
  const configuration = configure(settings, ownSecret, context.authorize !== undefined);
  context.turn.setAccounts(accountsOf(configuration));
  context.configuration = configuration;

  const ignored = changed.filter((name) => !taken.includes(name)).map(keyOf);
  if (ignored.length > 0) context.log.warn({}, `These need a restart to change: ${ignored.join(', ')}`);
  context.log.info({ changed: taken.map(keyOf) }, 'Reloaded');
}

/** Refuses newcomers, and resolves when the last client has gone, or at the deadline. */
export async function drain(context: EdgeContext): Promise<void> {
  const { platform, turn, hub, log, configuration } = context;
  const { drainTime } = configuration.settings;
  context.draining = true;
  const emptied = Promise.all([turn.drain(), hub.drain()]);
  log.info({ allocations: turn.allocationCount, members: hub.members, drainTime }, 'Draining');
  await new Promise<void>((resolve) => {
    const cancel = platform.setTimer(drainTime, resolve);
    void emptied.then(cancel).then(resolve);
  });
}
