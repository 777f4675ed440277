// needs: openssl
import { timeLimitedCredentials } from 'icefloe/turn';
import { COTURN_SECRET, COTURN_TRANSPORTS, edgeOnCoturnFile } from '../support/coturn-files.ts';
import { scratchFolder } from '../support/edge.ts';
import { expect, relayIn, test } from './fixtures.ts';

for (const [name, transports] of Object.entries(COTURN_TRANSPORTS)) {
  test(`Chromium relays through an edge on coturn's file for ${name}`, async ({ open }) => {
    const folder = scratchFolder();
    const edge = await edgeOnCoturnFile(name, folder);
    try {
      const page = await open({ webRtc: true });
      // WebRTC takes no certificate of a test's own making.
      for (const transport of transports.filter((each) => each !== 'tls')) {
        const urls = `turn:${edge.address}:${edge.port}?transport=${transport}`;
        const iceServers = [{ urls, ...timeLimitedCredentials(COTURN_SECRET, 'ada', Date.now() + 600_000) }];
        expect(await page.evaluate(relayIn, { iceServers })).toEqual(['hello', transport]);
      }
    } finally {
      await edge.stop();
      folder.remove();
    }
  });
}
