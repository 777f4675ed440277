// What a visitor has chosen for this tab. It outlasts a reload, and a visit to another page.
import * as v from 'valibot';
import { MAX_NAME_LENGTH, randomName } from './names.ts';

const KEY = 'icefloe-demo';

const PreferencesSchema = v.object({
  version: v.literal(1),
  name: v.pipe(v.string(), v.maxLength(MAX_NAME_LENGTH)),
  allowsDirectPaths: v.boolean(),
});

export type Preferences = v.InferOutput<typeof PreferencesSchema>;

export function loadPreferences(): Preferences {
  try {
    return v.parse(PreferencesSchema, JSON.parse(sessionStorage.getItem(KEY) ?? ''));
  } catch {
    return { version: 1, name: randomName(), allowsDirectPaths: true };
  }
}

export function savePreferences(preferences: Preferences): void {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(preferences));
  } catch {
    // A browser that blocks all cookies has no storage.
  }
}
