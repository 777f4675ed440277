// Pages of real browsers in the homes of the NAT lab.
import { bundleOf } from '../../bench/bundle.js';
import { IN_LAB, runEdge } from './edge.ts';
import { openNatLab } from './natlab.ts';

let bundle;

/** Runs in a page. `watch` makes a peer the page's one `peer`, `look` describes it, and `until` waits for a condition. */
function prepare() {
  const Native = RTCPeerConnection;
  globalThis.connections = [];
  globalThis.RTCPeerConnection = class extends Native {
    constructor(...args) {
      super(...args);
      globalThis.connections.push(this);
    }
  };
  globalThis.errors = [];
  for (const name of ['error', 'unhandledrejection'])
    addEventListener(name, (event) => globalThis.errors.push(String(event.reason ?? event.message)));
  globalThis.until = async (condition) => {
    for (const end = performance.now() + 90_000; !condition(); ) {
      if (performance.now() > end)
        throw new Error(`Still waiting for ${condition}: ${JSON.stringify(look())}`);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  };
  globalThis.watch = (peer) => {
    const events = [];
    for (const name of ['path', 'state', 'close'])
      peer.on(name, (value) => events.push(`${name} ${value?.code ?? value}`));
    peer.channel('echo').handle((value) => value);
    Object.assign(globalThis, { peer, events });
  };
  const look = () => {
    const { peer, events } = globalThis;
    const { webRtcState } =
      [...(peer?.getStats().values() ?? [])].find(({ type }) => type === 'transport') ?? {};
    return { path: peer?.path, route: peer?.route, webRtcState, events, errors: globalThis.errors };
  };
  globalThis.look = look;
}

/** Starts a browser in `home` at `url`, and gives a function that runs code in that page. */
export function visitIn(lab, home, name, url) {
  const driver = lab.start(home, process.execPath, ['test/interop/peers/browser.js', name, url]);
  let serial = 0;
  async function evaluate(code) {
    const id = ++serial;
    driver.write(JSON.stringify({ id, code }));
    const { value, error } = JSON.parse((await driver.waitFor(new RegExp(`^${id} (.*)`)))[1]);
    if (error) throw new Error(`In ${name}: ${error}`);
    return value;
  }
  const run = (work, ...args) => evaluate(`(${work})(...${JSON.stringify(args)})`);
  return Object.assign(run, { reload: () => evaluate(undefined) });
}

/** Gives a page the library's exports as globals. */
export async function loadLibrary(run) {
  bundle ??= bundleOf('join', 'host', 'dial', 'IcefloeError');
  await run(`() => { (() => { ${(await bundle).code} })(); (${prepare})() }`);
}

/** Like `visitIn`, for an empty page that has the library. */
export async function pageIn(lab, home, name, edge) {
  const run = visitIn(lab, home, name, `${edge}/healthz`);
  await loadLibrary(run);
  return run;
}

/** Two homes behind the usual routers, and an edge. `open(home, browser)` gives a function that runs code in a page. */
export async function openBrowserLab() {
  const lab = await openNatLab('restricted', 'restricted');
  // A signal to the program that we start would not reach the one inside the lab, so that says who it is.
  const launch = (command, args) =>
    lab.start('internet', 'sh', ['-c', 'echo "pid $$"; exec "$@"', 'sh', command, ...args]);
  async function startEdge() {
    const edge = await runEdge(`${IN_LAB} --port 443 --operator-listen 127.0.0.1:9100`, { launch });
    const [, pid] = await edge.waitFor(/^pid (\d+)/);
    return {
      url: edge.url,
      kill: () => lab.run('internet', 'sh', ['-c', `kill -9 ${pid}`]).then(() => edge.exited),
    };
  }
  const edge = await startEdge();
  return { lab, edge, startEdge, open: (home, browser) => pageIn(lab, home, browser, edge.url) };
}

/** Runs in a page: waits for a path, has the peer answer a request there, and says how things stand. */
export async function settleOn(path) {
  await globalThis.until(() => globalThis.peer.path === path);
  const answer = await globalThis.peer.channel('echo').request('hello');
  return { ...globalThis.look(), answer };
}

/** Runs in a page: leaves the room that it is in, joins another, and gives its id once it has a peer. */
export async function meetIn(name, options) {
  await globalThis.room?.close();
  globalThis.room = await globalThis.join(location.origin, name, options);
  globalThis.watch(await new Promise((resolve) => globalThis.room.on('peer', resolve)));
  return globalThis.room.id;
}
