import { fromUtf8 } from '../../src/support/bytes.ts';

/** A bare client of `/signal` on any platform. `wait` lets time pass until a promise settles. */
export async function signalingClient(platform, edgeUrl, wait = (promise) => promise) {
  const url = `${edgeUrl.replace(/^http/, 'ws')}/signal`;
  const connection = await wait(
    platform.connect({ transport: 'websocket', url }, new AbortController().signal),
  );
  const inbox = [];
  let wake = () => {};
  const receive = (message) => {
    inbox.push(message);
    wake();
  };
  connection.onData = (data) => receive(JSON.parse(fromUtf8(data)));
  connection.onClose = () => receive({ type: 'closed' });
  const client = {
    connection,
    /** What has come and has not been taken by `next()`. The end of the connection is `{ type: 'closed' }`. */
    inbox,
    id: undefined,
    send: (message) => connection.write(typeof message === 'string' ? message : JSON.stringify(message)),
    async next() {
      const arrival = new Promise((resolve) => {
        wake = resolve;
      });
      if (inbox.length === 0) await wait(arrival);
      return inbox.shift();
    },
    /** Gives the edge's answer. */
    async join(room, fields = {}) {
      client.send({ type: 'join', version: 1, room, ...fields });
      const answer = await client.next();
      client.id = answer.id;
      return answer;
    },
  };
  return client;
}
