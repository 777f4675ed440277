// needs: cc, openssl
// The addon's DTLS, with the `openssl` program as its client.
import { X509Certificate } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadAddon } from '../../../../src/platform/node/batch/addon.ts';
import { createDtlsServer } from '../../../../src/platform/node/dtls.ts';
import { mutate, seeded } from '../../../fuzz/mutate.ts';
import { selfSigned } from '../../../support/certificate.ts';
import { folderForTest } from '../../../support/cleanup.ts';
import { start } from '../../../support/processes.ts';

const addon = loadAddon(process.env.TEST_ADDON);
const server = createDtlsServer(addon);
const COOKIE = new Uint8Array(16).fill(7);
const OTHER_FINGERPRINT = Array(32).fill('AB').join(':');

/** A session that echoes, and a client for it. `loses` is shown the number of each datagram that the session sends. */
async function dial({ fingerprint, hasCertificate = true, loses = () => false } = {}) {
  const { cert, key } = await selfSigned(folderForTest().path, ['127.0.0.1']);
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const [received, sent, states] = [[], [], new Set()];
  let from;
  const session = server.accept(fingerprint ?? new X509Certificate(readFileSync(cert)).fingerprint256, {
    transmit: (datagram) =>
      loses(sent.push(datagram.length)) || socket.send(Buffer.from(datagram), from.port, from.address),
    onPlaintext: (data) => session.send(data),
  });
  socket.on('message', (datagram, source) => {
    from = source;
    received.push(datagram);
    session.receive(datagram, COOKIE);
    states.add(session.state);
  });
  const identity = hasCertificate ? ['-cert', cert, '-key', key] : [];
  const client = start('openssl', [
    's_client',
    '-dtls1_2',
    '-connect',
    `127.0.0.1:${socket.address().port}`,
    ...identity,
  ]);
  onTestFinished(() => Promise.all([client.stop(), socket.close()]));
  async function echo(text) {
    client.write(text);
    await client.waitFor(new RegExp(`^${text}$`));
  }
  return { session, client, received, sent, states, echo };
}

describe('the DTLS of the batch addon', () => {
  test('begins with a short cookie, has the certificate that it names, and closes in good order', async () => {
    const { session, client, received, sent, states, echo } = await dial();
    await echo('hello');
    expect([[...states], sent[0] < received[0].length, Math.max(...sent) <= 1232]).toEqual([
      ['listening', 'handshaking', 'open'],
      true,
      true,
    ]);
    expect(
      new X509Certificate(/-----BEGIN.*END CERTIFICATE-----/s.exec(client.output.stdout)[0]).fingerprint256,
    ).toBe(server.fingerprint);
    session.close();
    await client.waitFor(/^closed$/);
  });

  test.for([1, 2, 3])('survives the loss of its flight %i', async (flight) => {
    const { session, echo } = await dial({ loses: (number) => number === flight });
    await echo('hello');
    expect(session.state).toBe('open');
  });

  test.for([{ fingerprint: OTHER_FINGERPRINT }, { hasCertificate: false }])(
    'refuses a client with %j',
    async (options) => {
      const { client, states, session } = await dial(options);
      await client.exited;
      expect([states.has('open'), session.state]).toEqual([false, 'closed']);
    },
  );

  test('takes a recorded handshake that is mutated without ever opening, and an open session is not disturbed', async () => {
    const { session, received, echo } = await dial();
    await echo('before');
    const [recorded, random] = [[...received], seeded()];
    const reached = new Set();
    for (let round = 0; round < 400; round++) {
      const victim = server.accept(OTHER_FINGERPRINT, {
        transmit() {},
        onPlaintext: () => reached.add('plaintext'),
      });
      for (const [at, datagram] of recorded.entries()) {
        victim.receive(at === round % recorded.length ? mutate(random, [datagram]) : datagram, COOKIE);
        reached.add(victim.state);
      }
      if (round % 2) victim.close();
      session.receive(mutate(random, recorded), COOKIE);
    }
    for (let length = 0; length < 40; length++) {
      const header = Buffer.from([23, 254, 253, 0, 1, 0, 0, 0, 0, 1, length, 0, length]);
      const short = Buffer.concat([header, Buffer.alloc(length)]);
      const wrongVersion = [23, 254, 255, 0, 0, 0, 0, 0, 0, 1, 0, 0, short.length];
      const wrongLength = [23, 254, 253, 0, 0, 0, 0, 0, 0, 1, 0, 255, 255];
      for (const before of [[], wrongVersion, wrongLength])
        session.receive(Uint8Array.from([...before, ...short]), COOKIE);
    }
    await echo('after');
    expect([...reached].sort()).toEqual(['closed', 'handshaking', 'listening']);
  });

  test('refuses what is not its own handle, and arrays of other lengths', () => {
    const { dtls } = addon;
    const output = new Uint8Array(8192);
    for (const handle of [undefined, 1, {}])
      expect(() => dtls.close(handle, output)).toThrow('its own handles');
    expect(() => dtls.create(new Uint8Array(9), new Uint8Array(32))).toThrow('could not set up');
    expect(() => server.accept('AB', {})).toThrow('right lengths');
    expect(() => createDtlsServer({})).toThrow('does not export');
  });
});
