import { wrapConnection } from '../../src/net/wrap-connection.ts';

/**
 * A platform on `host` whose program can be made to stand still, and whose page can be left.
 *
 * `freeze()` is a script that does not run: its timers and what its connections receive wait for `resume()`.
 * `sleep()` is the like for a machine: its monotonic clock stops too. Both lose the datagrams that come meanwhile.
 */
export function pausable(host) {
  const pageListeners = new Set();
  const timers = new Set();
  const connections = new Set();
  let waiting;
  let asleepSince;
  let timeAsleep = 0;
  const now = () => (asleepSince ?? host.now()) - timeAsleep;
  const whenRunning = (step) => (waiting ? void waiting.push(step) : step());
  const arm = (timer) => {
    timer.cancel = host.setTimer(timer.due - now(), () =>
      whenRunning(() => timers.delete(timer) && timer.callback()),
    );
  };
  const afterPause = (promise) => promise.finally(() => new Promise((resolve) => whenRunning(resolve)));

  const platform = {
    ...host,
    now,
    setTimer(delay, callback) {
      const timer = { due: now() + delay, callback };
      timers.add(timer);
      arm(timer);
      return () => timers.delete(timer) && timer.cancel();
    },
    async connect(target, signal) {
      const inner = await host.connect(target, signal);
      const outer = wrapConnection(inner, {
        incoming(data, deliver) {
          const kept = Uint8Array.from(data);
          whenRunning(() => deliver(kept));
        },
      });
      const { onClose } = inner;
      const entry = { inner, url: target.url ?? '' };
      connections.add(entry);
      inner.onClose = (reason) => connections.delete(entry) && whenRunning(() => onClose(reason));
      return afterPause(Promise.resolve(outer));
    },
    bind:
      host.bind &&
      (async (local) => {
        const socket = await host.bind(local);
        let handler = socket.onDatagram;
        const gate = (...args) => waiting || handler(...args);
        return Object.defineProperty(socket, 'onDatagram', {
          get: () => gate,
          set(given) {
            handler = given;
          },
        });
      }),
    // The browser's own threads go on, and only what they hand to the script waits.
    rtcToEdge:
      host.rtcToEdge &&
      class extends host.rtcToEdge {
        createDataChannel() {
          return new Proxy(super.createDataChannel(), {
            set: (channel, name, value) =>
              Reflect.set(
                channel,
                name,
                typeof value === 'function' ? (event) => whenRunning(() => value(event)) : value,
              ),
          });
        }
      },
    watchPage(listener) {
      pageListeners.add(listener);
      return () => pageListeners.delete(listener);
    },
  };

  return {
    host,
    platform,
    freeze() {
      waiting ??= [];
    },
    sleep() {
      waiting ??= [];
      asleepSince ??= host.now();
      for (const timer of timers) timer.cancel();
    },
    resume() {
      const steps = waiting ?? [];
      if (asleepSince !== undefined) {
        timeAsleep += host.now() - asleepSince;
        asleepSince = undefined;
        for (const timer of timers) arm(timer);
      }
      // As in an event loop, promises settle between any two steps.
      const next = () => {
        if (steps.length === 0) waiting = undefined;
        else host.setTimer(0, next);
        steps.shift()?.();
      };
      next();
    },
    /** Resets its connections whose URL ends so, at both ends. */
    cut(ending = '') {
      for (const { inner, url } of [...connections]) if (url.endsWith(ending)) inner.cut();
    },
    /** Passes `hide`, `restore` or `online` to the engine. */
    pageEvent(event) {
      for (const listener of [...pageListeners]) listener(event);
    },
  };
}
