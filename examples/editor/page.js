import { join } from 'icefloe';
import * as Y from 'yjs';
import { shareDocument } from './provider.js';

const area = document.querySelector('textarea');
const output = document.querySelector('output');
const doc = new Y.Doc();
const text = doc.getText();

// An edit replaces one run of characters: all between the common start and the common end.
area.addEventListener('input', () => {
  const [before, after] = [[...text.toString()], [...area.value]];
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (end < shorter - start && before.at(-1 - end) === after.at(-1 - end)) end++;
  const middle = (letters) => letters.slice(start, letters.length - end).join('');
  const at = before.slice(0, start).join('').length;
  doc.transact(() => {
    text.delete(at, middle(before).length);
    text.insert(at, middle(after));
  });
});

// The selection stays with its characters while others type.
let selection;
doc.on('beforeTransaction', () => {
  selection = [area.selectionStart, area.selectionEnd].map((at) =>
    Y.createRelativePositionFromTypeIndex(text, at, -1),
  );
});
text.observe((_event, { local }) => {
  if (local) return;
  area.value = text.toString();
  area.setSelectionRange(
    ...selection.map((place) => Y.createAbsolutePositionFromRelativePosition(place, doc).index),
  );
});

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
