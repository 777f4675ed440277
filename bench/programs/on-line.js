// Runs one contender inside test/lab/linelab, and prints its result: on-line.js CONTENDER SECONDS.

import { dataChannel, pages, pauseAfterCut } from '../page-transfers.js';
import { withServer } from '../servers.js';
import { EDGE, iperf, LAB_HOSTS, programs } from '../transfers.js';

const [contender, seconds] = [process.argv[2], Number(process.argv[3])];
const stream = async (onStart) => (await programs({ seconds, hosts: LAB_HOSTS, onStart })).rate;

const CONTENDERS = {
  icefloe: () => stream(),
  cubic: () => iperf('cubic', seconds),
  bbr: () => iperf('bbr', seconds),
  chromium: () => dataChannel(seconds, LAB_HOSTS),
  pagesOnEdge: () => pages('icefloe', seconds, LAB_HOSTS),
  pagesDirect: () => pages('webrtc', seconds, LAB_HOSTS),
  cut: () => pauseAfterCut(LAB_HOSTS),
  besideCubic() {
    let ours;
    const started = new Promise((resolve) => {
      ours = stream(resolve);
    });
    return Promise.all([ours, iperf('cubic', seconds, started)]);
  },
  besideItself: () => Promise.all([stream(), stream()]),
  latency: () => programs({ task: 'latency', seconds, hosts: LAB_HOSTS }),
};

console.log(JSON.stringify(await withServer('lab', CONTENDERS[contender], EDGE)));
