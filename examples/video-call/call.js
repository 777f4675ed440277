/**
 * Sends `stream` to one peer on an RTCPeerConnection of our own, and gives that connection. icefloe carries its
 * signaling, sealed and in order, and the edge is its relay. It closes with the peer.
 */
export function call(room, peer, stream, onError) {
  const connection = new RTCPeerConnection({ iceServers: room.iceServers });
  const signaling = peer.channel('call');
  // Only one side offers, so offers never cross.
  const offers = room.id < peer.id;

  async function describe() {
    await connection.setLocalDescription();
    const { type, sdp } = connection.localDescription;
    signaling.send({ description: { type, sdp } });
  }

  /** The relay's credentials expire, so a restart takes the latest. */
  const renewServers = () => connection.setConfiguration({ iceServers: room.iceServers });

  async function receive({ description, candidate }) {
    if (candidate) return connection.addIceCandidate(candidate);
    if (!offers) renewServers();
    await connection.setRemoteDescription(description);
    if (!offers) await describe();
  }

  signaling.on('message', (message) => receive(message).catch(onError));
  connection.onicecandidate = ({ candidate }) =>
    candidate && signaling.send({ candidate: candidate.toJSON() });
  connection.onnegotiationneeded = () => offers && describe().catch(onError);
  connection.oniceconnectionstatechange = () => {
    if (!offers || !['disconnected', 'failed'].includes(connection.iceConnectionState)) return;
    renewServers();
    connection.restartIce();
  };
  for (const track of stream.getTracks()) connection.addTrack(track, stream);
  peer.on('close', () => connection.close());
  return connection;
}
