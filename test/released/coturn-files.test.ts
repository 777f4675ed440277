// A settings file means today what it meant to each release that could read coturn's.
import { writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { folderForTest } from '../support/cleanup.ts';
import { COTURN_FILES } from '../support/coturn-files.ts';
import { current, hasChannels, RELEASES, settingsOf } from './versions.ts';

const SITE = {
  address: '198.51.100.1',
  port: 4100,
  tlsPort: 4443,
  peer: '198.51.100.2',
  cert: 'cert.pem',
  key: 'key.pem',
};

function read(version, text, folder) {
  writeFileSync(folder.file('turnserver.conf'), text);
  return settingsOf(version, ({ fromFile }) => fromFile(folder.file('turnserver.conf')));
}

// Both came with the same release.
describe.each(RELEASES.filter(hasChannels))('since $name', (release) => {
  test.each(Object.keys(COTURN_FILES))('the coturn file of %s means the same', (name) => {
    const [text, folder] = [COTURN_FILES[name](SITE), folderForTest()];
    const released = read(release, text, folder);
    expect(released.port).toContain(SITE.port);
    expect(read(current, text, folder)).toMatchObject(released);
  });

  test('every option of coturn that it knew is known, and every setting keeps its default', () => {
    const optionsOf = (version) => [
      ...version.load('./dist/edge/settings/coturn/options.js').COTURN_OPTIONS.keys(),
    ];
    expect(optionsOf(release)).toContain('static-auth-secret');
    expect(optionsOf(current)).toEqual(expect.arrayContaining(optionsOf(release)));
    const defaults = ({ fromCode }) => fromCode({});
    expect(settingsOf(current, defaults)).toMatchObject(settingsOf(release, defaults));
  });
});
