import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CLI, start } from './processes.ts';

/** The flags for an edge on the addresses of `test/lab`, which are a documentation range. */
export const IN_LAB = '--host 198.51.100.1 --open --allow-peer 198.51.100.0/24 --allow-peer 2001:db8::/32';

/** Runs `icefloe edge` with the flags in `line`, on any free port unless they name one, until it listens. */
export async function runEdge(line = '', { launch = start, cli = CLI, ...options } = {}) {
  const flags = [...(line.includes('--port') ? [] : ['--port', '0']), ...line.split(/\s+/).filter(Boolean)];
  const program = launch(process.execPath, [cli, 'edge', ...flags], options);
  const [, url, port] = await program.waitFor(/Listening on (http:\S+:(\d+)) /);
  return { ...program, url, port: Number(port) };
}

/** A folder that goes with `remove()`. */
export function scratchFolder() {
  const path = mkdtempSync(join(tmpdir(), 'icefloe-'));
  return {
    path,
    file: (name) => join(path, name),
    remove: () => rmSync(path, { recursive: true, force: true }),
  };
}

/** The next event of that name that passes `wanted`. */
export function next(emitter, name, wanted = () => true) {
  return new Promise((resolve) => {
    const stop = emitter.on(name, (value) => {
      if (!wanted(value)) return;
      stop();
      resolve(value);
    });
  });
}

/** Sends a datagram between two connected peers on real sockets, and gives what arrives. */
export async function carry(from, to, bytes = Uint8Array.of(0xab)) {
  const arrival = next(to, 'message');
  from.send(bytes);
  return [...(await arrival)];
}
