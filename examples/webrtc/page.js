// No library: the edge's signaling carries any JSON, and its welcome holds the TURN credentials.
const socket = new WebSocket('ws://localhost:3478/signal');
const send = (message) => socket.send(JSON.stringify(message));
const output = document.querySelector('output');
const connections = new Map();
let iceServers;

function connectTo(to) {
  const connection = new RTCPeerConnection({ iceServers });
  connections.set(to, connection);
  connection.onicecandidate = ({ candidate }) =>
    candidate && send({ type: 'signal', to, payload: { candidate } });
  const channel = connection.createDataChannel('chat', { negotiated: true, id: 0 });
  channel.onopen = () => channel.send('hello');
  channel.onmessage = ({ data }) => {
    output.textContent = `The other tab says: ${data}`;
  };
  return connection;
}

async function describe(to, connection) {
  await connection.setLocalDescription();
  send({ type: 'signal', to, payload: { description: connection.localDescription } });
}

const handlers = {
  // The newcomer offers to everyone who is there.
  welcome(welcome) {
    ({ iceServers } = welcome);
    for (const id of welcome.members) describe(id, connectTo(id));
  },
  async signal({ from, payload: { description, candidate } }) {
    const connection = connections.get(from) ?? connectTo(from);
    if (candidate) return connection.addIceCandidate(candidate);
    await connection.setRemoteDescription(description);
    if (description.type === 'offer') await describe(from, connection);
  },
  left({ id }) {
    connections.get(id)?.close();
    connections.delete(id);
  },
  'ice-servers'(fresh) {
    ({ iceServers } = fresh);
  },
  error({ message }) {
    output.textContent = message;
  },
};

socket.onopen = () => send({ type: 'join', version: 1, room: 'webrtc' });
socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  handlers[message.type]?.(message);
};
