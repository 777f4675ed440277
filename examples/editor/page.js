import { join } from 'icefloe';
import * as Y from 'yjs';
import { shareDocument } from './provider.js';
import { bindTextarea } from './textarea.js';

const output = document.querySelector('output');
const doc = new Y.Doc();
bindTextarea(document.querySelector('textarea'), doc);

try {
  const room = await join('http://localhost:3478', 'editor');
  shareDocument(room, doc);
  const showCount = () => {
    output.textContent = `Editors: ${room.peers.length + 1}`;
  };
  room.on('peer', (peer) => {
    showCount();
    peer.on('close', showCount);
  });
} catch (error) {
  output.textContent = error.message;
}
