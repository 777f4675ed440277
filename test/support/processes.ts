import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = `${ROOT}dist/cli/main.js`;

/** Starts a program and follows its output, so that a test waits for lines and never for time. */
export function start(command, args = [], options = {}) {
  const child = spawn(command, args, { cwd: ROOT, ...options });
  const lines = [];
  const output = { stdout: '', stderr: '' };
  const watchers = new Set();
  for (const name of ['stdout', 'stderr']) {
    createInterface({ input: child[name] }).on('line', (line) => {
      output[name] += `${line}\n`;
      lines.push(line);
      for (const watcher of watchers) watcher();
    });
  }
  child.stdin.on('error', () => {});
  const exited = once(child, 'close').then(([code]) => ({ code, ...output }));
  let read = 0;
  const waitFrom = (first, pattern) =>
    new Promise((resolve, reject) => {
      const look = () => {
        const index = lines.findIndex((line, i) => i >= first && pattern.test(line));
        if (index < 0) return;
        watchers.delete(look);
        read = index + 1;
        resolve(pattern.exec(lines[index]));
      };
      watchers.add(look);
      look();
      const ended = ({ code }) =>
        new Error(`${command} ended (${code}) without ${pattern}:\n${lines.join('\n')}`);
      exited.then((result) => reject(ended(result)), reject);
    });
  return {
    child,
    output,
    /** Resolves with `{ code, stdout, stderr }`. */
    exited,
    /** The match of the first line, of either stream, that fits. Rejects if the program ends without one. */
    waitFor: (pattern) => waitFrom(0, pattern),
    /** The same, among the lines after the last match. */
    next: (pattern) => waitFrom(read, pattern),
    write: (line) => child.stdin.write(`${line}\n`),
    stop(signal = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
}

/** Runs a program to its end. */
export function finish(command, args, options) {
  return start(command, args, options).exited;
}
