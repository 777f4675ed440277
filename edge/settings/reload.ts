import { isDeepStrictEqual } from 'node:util';
import type { EdgeContext } from '../context.ts';
import { badSetting } from './bad-setting.ts';
import { configure } from './configuration.ts';
import { advertisedPortsFit, SETTING_NAMES } from './read.ts';
import { keyOf } from './setting.ts';
import { SETTINGS, type Settings } from './table.ts';
import { accountsOf } from './turn-options.ts';
import { secretWarnings } from './warnings.ts';

/** Takes up the settings that can change while the edge runs. If it throws, nothing has changed. */
export function reload(context: EdgeContext, wanted: Settings): void {
  const { settings: present, ownSecret, certificate } = context.configuration;
  const changed = SETTING_NAMES.filter((name) => !isDeepStrictEqual(present[name], wanted[name]));
  const taken = changed.filter((name) => SETTINGS[name].reloads);
  const settings = { ...present, ...Object.fromEntries(taken.map((name) => [name, wanted[name]])) };
  if (!advertisedPortsFit(settings))
    throw badSetting(
      'The number of --advertise-port values does not match the ports that are open. Restart the edge to change --port.',
    );
  const configuration = configure(settings, ownSecret, context.authorize !== undefined);
  context.turn.setAccounts(accountsOf(configuration));
  context.configuration = configuration;

  const ignored = changed.filter((name) => !taken.includes(name)).map(keyOf);
  if (ignored.length > 0)
    context.log.warn({}, `These settings need a restart to change: ${ignored.join(', ')}`);
  if (taken.includes('secret')) for (const warning of secretWarnings(settings)) context.log.warn({}, warning);
  const renewed = certificate?.pem === configuration.certificate?.pem ? [] : ['cert'];
  context.log.info({ changed: [...new Set([...taken.map(keyOf), ...renewed])] }, 'Reloaded');
}
