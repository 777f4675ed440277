// Runs one contender inside test/lab/linelab, and prints its result: on-line.js CONTENDER SECONDS.

import { dataChannel, onDirectPath, pauseAfterCut, withParts } from '../page-transfers.js';
import { withServer } from '../servers.js';
import { EDGE, iperf, LAB_HOSTS, programs } from '../transfers.js';

const [contender, seconds] = [process.argv[2], Number(process.argv[3])];
const stream = async (onStart) => (await programs({ seconds, hosts: LAB_HOSTS, onStart })).rate;

/** A page's stream is measured from its eighth second, when it has found its path and its rate. */
const timing = { skip: 7, seconds };
const [a, b] = LAB_HOSTS;
const page = (part, options) => ({ host: a, part, options });
const node = (part) => ({ host: b, part, inNode: true });
const WEBSOCKET = { rtcPeerConnection: false };

/** `flow` calls its argument when it starts. Gives its result and CUBIC's rate. */
function besideCubic(flow, options) {
  let ours;
  const start = new Promise((resolve) => {
    ours = flow(resolve);
  });
  return Promise.all([ours, iperf('cubic', seconds, { ...options, start })]);
}

const CONTENDERS = {
  icefloe: () => stream(),
  cubic: () => iperf('cubic', seconds),
  bbr: () => iperf('bbr', seconds),
  chromium: () => dataChannel(seconds, LAB_HOSTS),
  pagesDirect: () => onDirectPath(seconds, LAB_HOSTS),
  laterBbr: () => iperf('bbr', seconds, timing),
  twoPages: () => withParts([page('send'), { host: b, part: 'receive' }], timing),
  pageToNode: () => withParts([page('send'), node('receive')], timing),
  nodeToPage: () => withParts([page('receive'), node('send')], timing),
  webSocketUp: () =>
    withParts([page('send', WEBSOCKET), { host: b, part: 'receive', options: WEBSOCKET }], timing),
  webSocketDown: () => withParts([page('receive', WEBSOCKET), node('send')], timing),
  echo: () => withParts([page('ping'), node('echo')], timing),
  cut: () => pauseAfterCut(LAB_HOSTS),
  besideCubic: () => besideCubic(stream),
  pageBesideCubic: () =>
    besideCubic((onStart) => withParts([page('send'), node('receive')], timing, { onStart }), timing),
  besideItself: () => Promise.all([stream(), stream()]),
  latency: () => programs({ task: 'latency', seconds, hosts: LAB_HOSTS }),
};

console.log(JSON.stringify(await withServer('lab', CONTENDERS[contender], EDGE)));
