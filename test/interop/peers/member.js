// Joins a room and prints its route. A line on stdin makes it send a datagram.
import { join } from 'icefloe';

const room = await join(process.argv[2], process.argv[3]);
room.on('error', (error) => console.log(error.message));
room.on('peer', (peer) => {
  console.log(`route ${peer.route}`);
  peer.on('route', (route) => console.log(`route ${route}`));
  peer.on('message', (bytes) => console.log(`heard ${bytes}`));
  process.stdin.on('data', () => {
    console.log(`settled ${peer.route}`);
    peer.send(Uint8Array.of(1, 2, 3));
  });
});
