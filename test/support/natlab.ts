import { start } from './processes.ts';

/** Opens `test/lab/natlab`, and starts programs in it. They all end with `close()`. */
export async function openNatLab(kindA, kindB) {
  const lab = start('test/lab/natlab', [kindA, kindB, 'sh', '-c', 'echo ready; exec cat']);
  await lab.waitFor(/^ready$/);
  const { pid } = lab.child;
  const enter = ['--target', `${pid}`, '--net', '--mount', '--wd', `--pid=/proc/${pid}/ns/pid_for_children`];
  return {
    /** `place` is `internet`, `a`, `b`, `router-a` or `router-b`. */
    start(place, command, args = [], options = {}) {
      const home = place === 'internet' ? [] : ['ip', 'netns', 'exec', place];
      return start('nsenter', [...enter, ...home, command, ...args], options);
    },
    close: () => lab.stop(),
  };
}
