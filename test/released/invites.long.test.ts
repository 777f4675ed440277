import { randomBytes } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { describe, expect, test } from 'vitest';
import { closedAfterTest } from '../support/cleanup.ts';
import { IN_LAB, next } from '../support/edge.ts';
import { expectWholeConnection, pageOn } from './peers.ts';
import { BOTH_WAYS } from './versions.ts';

async function udpSocket() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  return closedAfterTest(socket);
}

for (const [hosting, visiting] of BOTH_WAYS) {
  describe(`a ${hosting.name} host and a ${visiting.name} guest`, () => {
    const host = async (options) => closedAfterTest(await hosting.load().host(options));
    const dial = async (invite, options) => closedAfterTest(await visiting.load().dial(invite, options));

    for (const version of [hosting, visiting]) {
      test.each([
        ['in Node', 'direct'],
        ['in a page', 'relayed'],
      ])(`connect on a ${version.name} edge, with the guest %s`, async (place, route) => {
        const hosted = await host({ server: (await version.edge(IN_LAB)).url });
        const toHost = await dial(hosted.invite, place === 'in a page' ? { platform: pageOn(visiting) } : {});
        await expectWholeConnection(toHost, await next(hosted, 'peer'));
        expect(toHost.route).toBe(route);
      });
    }

    test('agree on why a guest is refused', async () => {
      const hosted = await host({ server: (await hosting.edge(IN_LAB)).url, maxGuests: 1 });
      const old = hosted.invite;
      await dial(old);
      await next(hosted, 'peer');
      await expect(dial(old)).rejects.toMatchObject({ code: 'host-full' });
      hosted.replaceSecret();
      await expect(dial(old)).rejects.toMatchObject({
        code: 'invite-not-served',
        message: expect.stringContaining('replaced'),
      });
    });
  });

  test(`a ${visiting.name} reach gets to the program behind a ${hosting.name} expose`, async () => {
    const edge = await visiting.edge(`${IN_LAB} --user ada:lovelace`);
    const program = await udpSocket();
    program.on('message', (data, { address, port }) => program.send(data.toReversed(), port, address));
    const env = {
      ...process.env,
      ICEFLOE_USER: 'ada:lovelace',
      ICEFLOE_SERVER: `turn:198.51.100.1:${edge.port}`,
    };
    const exposing = hosting.run(['expose', `${program.address().port}`, '--address', '127.0.0.1'], { env });
    const [invite] = await exposing.waitFor(/^icefloe\w+$/);
    const reaching = visiting.run(['reach', '--port', '0', '--relay-only'], {
      env: { ...env, ICEFLOE_INVITE: invite },
    });
    const [, port] = await reaching.waitFor(/^Listening on UDP 127\.0\.0\.1:(\d+)/);
    await exposing.waitFor(/Guest 1 is connected/);

    // Each client is a flow of its own, and the two largest sizes go in several frames.
    for (const client of [await udpSocket(), await udpSocket()]) {
      for (const size of [1, 1146, 1147, 4096]) {
        const datagram = randomBytes(size);
        client.send(datagram, Number(port), '127.0.0.1');
        expect([...(await once(client, 'message'))[0]]).toEqual([...datagram].reverse());
      }
    }
    await exposing.stop('SIGINT');
    expect((await reaching.exited).code).toBe(0);
  });
}
