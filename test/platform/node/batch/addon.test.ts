// needs: cc
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { constants } from 'node:os';
import { Worker } from 'node:worker_threads';
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { describe, expect, test } from 'vitest';
import { loadAddon } from '../../../../src/platform/node/batch/addon.ts';
import { BatchBackend } from '../../../../src/platform/node/batch/backend.ts';
import { Field, Records } from '../../../../src/platform/node/batch/records.ts';
import { finish, ROOT } from '../../../support/processes.ts';

const addon = loadAddon(process.env.TEST_ADDON);
const LOOPBACK = { address: '127.0.0.1', port: 0 };

/** The start of a program that has an open `socket`. */
const OPENING = `
  const { loadAddon } = await import('${ROOT}dist/src/platform/node/batch/addon.js');
  const { BatchBackend } = await import('${ROOT}dist/src/platform/node/batch/backend.js');
  const socket = await new BatchBackend(loadAddon(process.env.TEST_ADDON)).bind(${JSON.stringify(LOOPBACK)});`;
const run = (program) => finish(process.execPath, ['--input-type=module', '-e', OPENING + program]);

describe('the batch addon', () => {
  test('refuses memory of another layout', () => {
    const start = (size, received) => () =>
      addon.start(new Uint8Array(size), new Records(received).words, new Records(4096).words, () => {});
    expect(start(65_535, 256)).toThrow('layout');
    expect(start(65_536, 255)).toThrow('layout');
    expect(() => addon.start()).toThrow('layout');
  });

  test('in an application, sends at once, says when the way out is full, and gathers only a burst', async () => {
    const calls = [];
    let outgoing;
    const send = (count) => {
      outgoing[Field.error] = calls.push(count) === 2 ? constants.errno.EAGAIN : 0;
      return Number(calls.length === 2);
    };
    const start = (_memory, _incoming, records) => {
      outgoing = records;
      return { open: () => 3, port: () => 9, send };
    };
    const backend = new BatchBackend({ start }, 'at-once');
    const socket = await backend.bind(LOOPBACK);
    const sendOne = () => socket.send(Uint8Array.of(4), socket.local);
    expect([sendOne(), sendOne()]).toEqual([true, false]);
    backend.sendTogether(() => [1, 2, 3].map(sendOne));
    expect(calls).toEqual([1, 1, 3]);
  });

  test('has a cipher that agrees with the portable one, and refuses what does not fit', () => {
    const [key, nonce] = [randomBytes(32), randomBytes(12)];
    for (const size of [0, 1, 63, 64, 65, 1136, 20_000]) {
      const [plain, sealed, opened] = [randomBytes(size), Buffer.alloc(size + 16), Buffer.alloc(size)];
      addon.encrypt(key, nonce, plain, sealed);
      expect(sealed.equals(chacha20poly1305(key, nonce).encrypt(plain))).toBe(true);
      expect(addon.decrypt(key, nonce, sealed, opened) && opened.equals(plain)).toBe(true);
      sealed[size >> 1] ^= 1;
      expect(addon.decrypt(key, nonce, sealed, opened)).toBe(false);
    }
    const bytes = (length) => new Uint8Array(length);
    for (const wrong of [
      [],
      [nonce, nonce, bytes(1), bytes(17)],
      [key, nonce, bytes(1), bytes(16)],
      [key, nonce, 'a', bytes(17)],
    ])
      for (const call of [addon.encrypt, addon.decrypt])
        expect(() => call(...wrong)).toThrow('right lengths');
  });

  test('touches no memory and no descriptor but its own', () => {
    const outgoing = new Records(4096);
    const mover = addon.start(new Uint8Array(65_536), new Records(256).words, outgoing.words, () => {});
    const socket = mover.open('127.0.0.1', 0, 0);
    const send = (fields) => () => {
      outgoing.setEndpoint(0, { ...LOOPBACK, port: mover.port(socket) });
      for (const [name, value] of Object.entries({ socket, offset: 0, length: 1, ...fields })) {
        outgoing.set(0, Field[name], value);
      }
      return mover.send(1);
    };
    expect(send({ offset: 65_535 })()).toBe(0);
    for (const fields of [
      { offset: 65_536 },
      { offset: -1 },
      { length: -1 },
      { socket: 1 },
      { socket: -1 },
    ]) {
      expect(send(fields)).toThrow('A record names');
    }
    expect(() => mover.send(4097)).toThrow('not that many');
    expect(mover.open('localhost', 0, 0)).toBeLessThan(0);
    expect(mover.open('1'.repeat(500), 0, 0)).toBeLessThan(0);
    mover.close(socket);
    expect(() => mover.close(socket)).toThrow('not an open');
  });

  test('counts the datagrams that the system refuses', async () => {
    const backend = new BatchBackend(addon);
    const socket = await backend.bind(LOOPBACK);
    for (let i = 0; i < 3; i++) socket.send(Uint8Array.of(0x40), { address: '::1', port: socket.local.port });
    await socket.close();
    expect(backend.discarded).toBe(3);
  });

  test('keeps a process alive for just as long as a socket is open', async () => {
    const { code, stdout } = await run(`
      socket.onDatagram = () => socket.close().then(() => console.log('closed'));
      setTimeout(() => socket.send(new Uint8Array(1), socket.local), 20).unref();`);
    expect({ code, stdout }).toEqual({ code: 0, stdout: 'closed\n' });
  });

  test('makes the exception of a handler an uncaught one', async () => {
    const { code, stderr } = await run(`
      socket.onDatagram = () => { throw new Error('from the handler'); };
      socket.send(new Uint8Array(1), socket.local);`);
    expect(code).toBe(1);
    expect(stderr).toContain('from the handler');
  });

  test('gives back the ports of a worker that is ended while it is busy', async () => {
    const worker = new Worker(
      `(async () => {${OPENING}
        socket.onDatagram = (data) => socket.send(data, socket.local);
        socket.send(new Uint8Array(1), socket.local);
        require('node:worker_threads').parentPort.postMessage(socket.local);
      })()`,
      { eval: true },
    );
    const [local] = await once(worker, 'message');
    await worker.terminate();
    const socket = await new BatchBackend(addon).bind(local);
    expect(socket.local).toEqual(local);
    await socket.close();
  });
});
