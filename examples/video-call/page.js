import { join } from 'icefloe';
import { call } from './call.js';

const button = document.querySelector('button');
const output = document.querySelector('output');
const showError = (error) => {
  output.textContent = error.message;
};

function addVideo(properties) {
  const video = Object.assign(
    document.createElement('video'),
    { autoplay: true, playsInline: true },
    properties,
  );
  return document.querySelector('main').appendChild(video);
}

async function start() {
  // Browsers give the camera only to pages on HTTPS or localhost.
  const stream = await navigator.mediaDevices.getUserMedia({ video: true, audio: true });
  addVideo({ srcObject: stream, muted: true, title: 'You' });
  const room = await join('http://localhost:3478', 'video call');
  const showCount = () => {
    output.textContent = `In the call: ${room.peers.length + 1}`;
  };
  showCount();
  room.on('peer', (peer) => {
    const video = addVideo({ title: 'Another caller' });
    call(room, peer, stream, showError).ontrack = ({ streams }) => {
      [video.srcObject] = streams;
    };
    showCount();
    peer.on('close', () => {
      video.remove();
      showCount();
    });
  });
}

// Browsers play sound only after a click.
button.onclick = () => {
  button.disabled = true;
  start().catch(showError);
};
