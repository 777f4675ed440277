// One end of a measurement between a page and its peer. It runs as it is in a page and in Node, with `join` as a global.

/** `part` is `send`, `receive`, `ping`, `load` or `echo`. What is measured leaves out the first `skip` seconds. */
export async function playPart({ url, room: name, part, options, skip, seconds }) {
  const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));
  const room = await globalThis.join(url, name, options);
  const peer = await new Promise((resolve) => room.on('peer', resolve));
  const stats = (type) => [...peer.getStats().values()].filter((entry) => entry.type === type);
  const throughAgent = () => stats('candidate-pair').reduce((sum, pair) => sum + pair.bytesReceived, 0);
  Object.assign(globalThis, { room, peer });
  const parts = {
    async send() {
      const writer = peer.openStream('bulk').writable.getWriter();
      for (const chunk = new Uint8Array(65_536); ; ) await writer.write(chunk);
    },
    /** In Mbit/s, and the share in percent of all that came through the agent's path. */
    async receive() {
      const { readable } = await new Promise((resolve) => peer.on('stream', resolve));
      let bytes = 0;
      const write = ({ length }) => {
        bytes += length;
      };
      readable.pipeTo(new WritableStream({ write })).catch(() => {});
      await sleep(1000 * skip);
      const [start, before] = [performance.now(), bytes];
      await sleep(1000 * seconds);
      const rate = ((bytes - before) * 8) / (performance.now() - start) / 1000;
      return { rate, agentShare: (100 * throughAgent()) / bytes };
    },
    /** The 99th percentile of the round trips, in milliseconds. */
    async ping() {
      const [trips, start] = [[], performance.now() + 1000 * skip];
      peer.on('message', ({ buffer, byteOffset }) => {
        const sentAt = new DataView(buffer, byteOffset).getFloat64(0, true);
        if (sentAt > start) trips.push(performance.now() - sentAt);
      });
      const send = () => peer.send(new Uint8Array(Float64Array.of(performance.now(), 0, 0, 0).buffer));
      setInterval(send, 1000 / 60);
      await sleep(1000 * (skip + seconds));
      return { slowest: trips.sort((a, b) => a - b)[Math.floor(0.99 * trips.length)] };
    },
    /** 2,000 datagrams of 1,100 bytes a second, without end. The global `echoes` counts those that return. */
    load: () =>
      new Promise(() => {
        const datagram = new Uint8Array(1100);
        globalThis.echoes = 0;
        peer.on('message', () => globalThis.echoes++);
        setInterval(() => {
          for (let count = 0; count < 10; count++) peer.send(datagram);
        }, 5);
      }),
    echo: () => new Promise(() => peer.on('message', (bytes) => peer.send(bytes))),
  };
  return parts[part]();
}
