// The least that relays turnload's packets on `node:dgram`. It checks nothing, so it shows what the I/O
// alone costs. It knows one peer for each client, and that all addresses are 127.0.0.1.
import { createSocket } from 'node:dgram';

const HOST = '127.0.0.1';
const CHANNEL_BIND = 0x0009;
const lookup = (address, _options, done) => done(null, address, 4);
const listener = createSocket({ type: 'udp4', lookup, recvBufferSize: 4 << 20 });
const relays = new Map();

function openRelay(clientPort, peerPort) {
  const socket = createSocket({ type: 'udp4', lookup }).bind(0, HOST);
  socket.on('message', (data) => {
    const message = Buffer.allocUnsafe(4 + data.length);
    message.writeUInt32BE(0x40000000 | data.length);
    message.set(data, 4);
    listener.send(message, clientPort, HOST);
  });
  relays.set(clientPort, { socket, peerPort });
}

listener.on('message', (data, { port }) => {
  if (data[0] & 0x40) {
    const { socket, peerPort } = relays.get(port);
    socket.send(data.subarray(4), peerPort, HOST);
    return;
  }
  // turnload puts XOR-PEER-ADDRESS second.
  if (data.readUInt16BE(0) === CHANNEL_BIND) openRelay(port, data.readUInt16BE(34) ^ 0x2112);
  const success = data.subarray(0, 20);
  success[0] |= 0x01;
  success.writeUInt16BE(0, 2);
  listener.send(success, port, HOST);
});
listener.bind(Number(process.argv[2]), HOST);
