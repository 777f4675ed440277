import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { selfSigned } from './certificate.ts';
import { start } from './processes.ts';

/** A port that was free for UDP and TCP a moment ago, below the range that port 0 draws from. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const both = [createServer().listen(port), createSocket('udp6').bind(port)];
    const results = await Promise.allSettled(both.map((each) => once(each, 'listening')));
    await Promise.all(both.map((each) => new Promise((resolve) => each.close(resolve))));
    if (results.every(({ status }) => status === 'fulfilled')) return port;
  }
}

async function accepts(host, port) {
  const socket = connect({ host, port });
  const [result] = await Promise.allSettled([once(socket, 'connect')]);
  socket.destroy();
  return result.status === 'fulfilled';
}

/**
 * Starts coturn on a free port of `addresses`, inside the isolated namespace (`// needs: coturn`, and
 * `openssl` for `tls`). It has the account ada:lovelace, or takes credentials made with `secret`.
 */
export async function startCoturn({ addresses = ['198.51.100.1'], tls = false, secret, args = [] } = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'coturn-'));
  const certificate = tls && (await selfSigned(directory, addresses));
  const port = await freePort();
  const tlsPort = tls ? await freePort() : undefined;
  const program = start('turnserver', [
    ...'-n --no-cli --no-dtls --allow-loopback-peers --relay-threads 0 --realm coturn.test'.split(' '),
    ...['--log-file', 'stdout', '--simple-log', '--listening-port', String(port)],
    ...['--pidfile', join(directory, 'pid'), '--db', join(directory, 'db')],
    ...addresses.flatMap((address) => ['--listening-ip', address, '--relay-ip', address]),
    ...(secret
      ? ['--use-auth-secret', '--static-auth-secret', secret]
      : ['--lt-cred-mech', '--user', 'ada:lovelace']),
    ...(certificate
      ? ['--cert', certificate.cert, '--pkey', certificate.key, '--tls-listening-port', String(tlsPort)]
      : ['--no-tls']),
    ...args,
  ]);
  for (const address of addresses) {
    while (!(await accepts(address, tlsPort ?? port)) || !(await accepts(address, port))) {
      if (program.child.exitCode !== null) throw new Error(`coturn ended:\n${program.output.stdout}`);
      await pause(20);
    }
  }
  return {
    port,
    username: 'ada',
    credential: 'lovelace',
    ca: certificate ? certificate.ca : undefined,
    output: program.output,
    /** `transport` is `udp`, `tcp` or `tls`. */
    url(transport = 'udp', address = addresses[0]) {
      const host = address.includes(':') ? `[${address}]` : address;
      return transport === 'tls' ? `turns:${host}:${tlsPort}` : `turn:${host}:${port}?transport=${transport}`;
    },
    async stop() {
      await program.stop();
      rmSync(directory, { recursive: true, force: true });
    },
  };
}
