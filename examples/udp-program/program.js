// Stands for any UDP program: it answers each datagram with the same text, reversed.
import { createSocket } from 'node:dgram';

const socket = createSocket('udp4');
socket.on('message', (data, { address, port }) =>
  socket.send([...String(data)].reverse().join(''), port, address),
);
socket.bind(27015, '127.0.0.1', () => console.log('Ready on UDP port 27015.'));
