import { start } from './processes.ts';

/** Opens `test/lab/natlab`, and starts programs in it. They all end with `close()`. */
export async function openNatLab(kindA, kindB) {
  const lab = start('test/lab/natlab', [kindA, kindB, 'sh', '-c', 'echo ready; exec cat']);
  await lab.waitFor(/^ready$/);
  const { pid } = lab.child;
  const enter = ['--target', `${pid}`, '--net', '--mount', '--wd', `--pid=/proc/${pid}/ns/pid_for_children`];
  const opened = {
    /** `place` is `internet`, `a`, `b`, `router-a` or `router-b`. */
    start(place, command, args = [], options = {}) {
      const home = place === 'internet' ? [] : ['ip', 'netns', 'exec', place];
      return start('nsenter', [...enter, ...home, command, ...args], options);
    },
    /** Runs a command to its end, and throws if it fails. */
    async run(place, command, args, options) {
      const { code, stdout, stderr } = await opened.start(place, command, args, options).exited;
      if (code !== 0) throw new Error(`${command} ended with ${code}: ${stderr}`);
      return stdout;
    },
    /** Gives the routers the rules of other kinds, and no others. */
    change: (...kinds) =>
      opened.run('internet', 'test/lab/natlab', ['--change', ...kinds], {
        env: { ...process.env, IN_NATLAB: '1' },
      }),
    close: () => lab.stop(),
  };
  return opened;
}
