import * as Y from 'yjs';

/** Keeps a Yjs document the same for everyone in a room, on one channel. Returns the function that stops. */
export function shareDocument(room, doc) {
  const channel = room.channel('yjs');

  // Both sides say what they have when they meet, and each answers with what the other lacks.
  const greet = (peer) => channel.send({ have: Y.encodeStateVector(doc) }, { to: peer });

  function receive({ have, update }, peer) {
    if (have) channel.send({ update: Y.encodeStateAsUpdate(doc, have) }, { to: peer });
    if (update) Y.applyUpdate(doc, update, channel);
  }

  // Every member is connected to every other, so only our own changes need to be passed on.
  function publish(update, origin) {
    if (origin !== channel) channel.send({ update });
  }

  const stops = [
    room.on('peer', greet),
    channel.on('message', (value, peer) => {
      try {
        receive(value, peer);
      } catch {
        // Anyone in the room can send anything.
        peer.close();
      }
    }),
    () => doc.off('update', publish),
  ];
  doc.on('update', publish);
  for (const peer of room.peers) greet(peer);
  return () => {
    for (const stop of stops) stop();
  };
}
