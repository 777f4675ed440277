// Pages in the lab that make calls. Each stream is one colour and one tone, so that a page can tell which it is given.
import { loadLibrary, visitIn } from './lab-pages.ts';

/** Runs in a page. */
function prepare({ media }) {
  const LOOKS = { red: ['#f00', 400], green: ['#0f0', 1000], blue: ['#00f', 2200] };
  const audio = new AudioContext();
  const paint = () =>
    Object.assign(document.createElement('canvas'), { width: 64, height: 48 }).getContext('2d');
  const sources = {};

  /** The same stream for a look each time. */
  const source = (look) => {
    if (sources[look]) return sources[look];
    const [context, [colour, frequency]] = [paint(), LOOKS[look]];
    setInterval(() => Object.assign(context, { fillStyle: colour }).fillRect(0, 0, 64, 48), 100);
    const [tone, output] = [new OscillatorNode(audio, { frequency }), audio.createMediaStreamDestination()];
    tone.connect(output);
    tone.start();
    sources[look] = new MediaStream([
      ...output.stream.getTracks(),
      ...context.canvas.captureStream().getTracks(),
    ]);
    return sources[look];
  };

  function play({ label, stream, signal }) {
    const video = Object.assign(document.createElement('video'), {
      srcObject: stream,
      autoplay: true,
      muted: true,
    });
    document.body.append(video);
    const [context, analyser] = [paint(), new AnalyserNode(audio, { smoothingTimeConstant: 0 })];
    let input;
    const listen = () => {
      input?.disconnect();
      input = stream.getAudioTracks().length > 0 ? audio.createMediaStreamSource(stream) : undefined;
      input?.connect(analyser);
    };
    listen();
    stream.onaddtrack = stream.onremovetrack = listen;
    signal.onabort = () => video.remove();
    const seen = () => {
      context.clearRect(0, 0, 64, 48);
      if (stream.getVideoTracks().length > 0) context.drawImage(video, 0, 0);
      return Object.keys(LOOKS)[context.getImageData(8, 8, 1, 1).data.findIndex((part) => part > 200)];
    };
    const heard = () => {
      const levels = new Float32Array(analyser.frequencyBinCount);
      analyser.getFloatFrequencyData(levels);
      const loudest = Math.max(...levels);
      const frequency = (levels.indexOf(loudest) * audio.sampleRate) / analyser.fftSize;
      return Object.keys(LOOKS).find((look) => loudest > -50 && Math.abs(LOOKS[look][1] - frequency) < 60);
    };
    return { signal, describe: () => `${label} ${seen() ?? '-'} ${heard() ?? '-'}` };
  }

  Object.assign(globalThis, {
    media,
    source,
    /** Makes the call of `peers` the page's one `call`. `shown` has every stream that it has announced. */
    take(peers) {
      Object.assign(globalThis, { call: media(peers), shown: [], failures: [] });
      globalThis.call.on('stream', (stream) => globalThis.shown.push(play(stream)));
      globalThis.call.on('error', ({ code }) => globalThis.failures.push(code));
    },
    /** Waits until the page has just these streams, each as its label, what is seen and what is heard. */
    async perceive(expected) {
      const now = () =>
        String(globalThis.shown.flatMap(({ signal, describe }) => (signal.aborted ? [] : describe())).sort());
      await globalThis
        .until(() => now() === String(expected))
        .catch(() => {
          const states = globalThis.connections.map(
            (each) => `${each.signalingState}/${each.connectionState}`,
          );
          throw new Error(
            `It has [${now()}], not [${expected}]. ${states} ${globalThis.failures} ${globalThis.errors}`,
          );
        });
    },
  });
}

/** It loads `media` from the edge, as a page without a bundler does. The result has a method `reload`. */
export async function callerIn(lab, home, browser, edge) {
  const run = visitIn(lab, home, browser, `${edge}/healthz`);
  const load = () => loadLibrary(run).then(() => run(`() => import('/icefloe-media.js').then(${prepare})`));
  await load();
  return Object.assign((...args) => run(...args), { reload: () => run.reload().then(load) });
}

/** Runs in a page: leaves the room that it is in, and joins another with a call. */
export async function enter(name, options) {
  await globalThis.room?.close();
  globalThis.room = await globalThis.join(location.origin, name, options);
  globalThis.take(globalThis.room);
}

/** Runs in a page. The publication is kept under its label. */
export function publish(label, look) {
  globalThis[label] = globalThis.call.publish(label, globalThis.source(look));
}

/** Runs in a page. */
export const perceive = (...expected) => globalThis.perceive(expected);

/** Runs in a page: the two ends of the pair that carries the call with the first peer. */
export async function routeOfCall() {
  const report = await globalThis.call.getStats(globalThis.room.peers[0]);
  const all = [...report.values()];
  const id = all.find((stats) => stats.selectedCandidatePairId)?.selectedCandidatePairId;
  const pair = report.get(id) ?? all.find(({ selected }) => selected);
  const [local, remote] = [report.get(pair.localCandidateId), report.get(pair.remoteCandidateId)];
  return {
    isRelayed: [local, remote].some((end) => end.candidateType === 'relay' || end.relayProtocol),
    relayProtocol: local.relayProtocol,
  };
}
