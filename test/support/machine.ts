import { onTestFinished } from 'vitest';
import { CLI, finish, ROOT, start } from './processes.ts';

/**
 * A machine of its own for one test, with the addresses of `test/lab/isolate`, whose network and /etc/hosts the test
 * may change (`// needs: natlab`). Everything on it ends with the test.
 */
export async function machineForTest() {
  const { ISOLATED: _, ...env } = process.env;
  const script = `mkdir -p /run/netns; mount -t tmpfs none /run/netns
    cp /etc/hosts /run/netns/.hosts; mount --bind /run/netns/.hosts /etc/hosts; echo ready; exec cat`;
  const holder = start(`${ROOT}test/lab/isolate`, ['sh', '-ec', script], { env });
  onTestFinished(() => holder.stop());
  await holder.waitFor(/ready/);
  const proc = `/proc/${holder.child.pid}/ns`;
  const enter = [`--net=${proc}/net`, `--mount=${proc}/mnt`, `--wd=${ROOT}`];
  // Programs join its network and its files, and stay among our processes, which /proc must then show.
  await finish('nsenter', [...enter, 'mount', '-t', 'proc', 'proc', '/proc']);
  const launch = (command, args, options) => {
    const program = start('nsenter', [...enter, command, ...args], options);
    onTestFinished(() => program.stop());
    return program;
  };
  return {
    launch,
    async sh(line) {
      const { code, stdout, stderr } = await finish('nsenter', [...enter, 'sh', '-ec', line]);
      if (code !== 0) throw new Error(`${line}: ${stderr}`);
      return stdout;
    },
    /** `prefix` is a command that runs it, such as `prlimit --nofile=200`. */
    edge: (flags, prefix = 'env') =>
      launch('sh', ['-c', `exec ${prefix} ${process.execPath} ${CLI} edge ${flags}`]),
    /** Starts a function of test/interop/peers/on-machine.js, which prints its result as JSON. */
    run(name, argument = {}, prefix = 'env') {
      const [command, ...args] = [...prefix.split(' '), process.execPath, 'test/interop/peers/on-machine.js'];
      const program = launch(command, [...args, name, JSON.stringify(argument)]);
      const result = program.waitFor(/^result (.*)/).then(([, json]) => JSON.parse(json));
      return Object.assign(result, { program });
    },
  };
}
