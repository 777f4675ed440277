// Pages of real browsers in the homes of the NAT lab.
import { bundleOf } from '../../bench/bundle.js';

let bundle;

/** Runs in a page. `member` keeps what has happened to its one peer, and `until` waits for a condition. */
function prepare() {
  const Native = RTCPeerConnection;
  globalThis.connections = [];
  globalThis.RTCPeerConnection = class extends Native {
    constructor(...args) {
      super(...args);
      globalThis.connections.push(this);
    }
  };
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
    return { path: peer?.path, route: peer?.route, webRtcState, events };
  };
  globalThis.look = look;
}

/** Starts a browser in `home`, and gives a function that opens a tab with the library's exports as globals. */
export function browserIn(lab, home, name, edge) {
  const driver = lab.start(home, process.execPath, [
    'test/interop/peers/browser.js',
    name,
    `${edge}/healthz`,
  ]);
  if (process.env.SHOW) driver.child.stderr.pipe(process.stderr);
  let serial = 0;
  async function evaluate(tab, code) {
    const id = ++serial;
    driver.write(JSON.stringify({ id, tab, code }));
    const { value, error } = JSON.parse((await driver.waitFor(new RegExp(`^${id} (.*)`)))[1]);
    if (error) throw new Error(`In ${name}: ${error}`);
    return value;
  }
  return async (tab = 0) => {
    bundle ??= bundleOf('join', 'host', 'dial');
    await evaluate(tab, `(() => { ${(await bundle).code} })(); (${prepare})()`);
    return (work, ...args) => evaluate(tab, `(${work})(...${JSON.stringify(args)})`);
  };
}

/** Runs in a page: leaves the room that it is in, joins another, and gives its id once it has a peer. */
export async function meetIn(name, options) {
  await globalThis.room?.close();
  globalThis.room = await globalThis.join(location.origin, name, options);
  globalThis.watch(await new Promise((resolve) => globalThis.room.on('peer', resolve)));
  return globalThis.room.id;
}
