import * as Y from 'yjs';
import { bindUndo } from './undo.js';

/** Lets a textarea edit the text of a Yjs document. */
export function bindTextarea(area, shared) {
  // Changing a textarea breaks off an IME composition. So the textarea has its own copy of the document,
  // for which the edits of others wait until the composition ends.
  const own = new Y.Doc();
  const text = own.getText();
  const waiting = [Y.encodeStateAsUpdate(shared)];
  let isComposing = false;

  function sync() {
    if (isComposing) return;
    own.transact(() => readEdit(area, text), area);
    for (const update of waiting.splice(0)) Y.applyUpdate(own, update, shared);
  }

  own.on('update', (update, origin) => origin !== shared && Y.applyUpdate(shared, update, own));
  shared.on('update', (update, origin) => {
    if (origin === own) return;
    waiting.push(update);
    sync();
  });
  text.observe(({ delta }, { origin, local }) => origin !== area && showEdit(area, delta, local));

  area.addEventListener('input', sync);
  area.addEventListener('compositionstart', () => {
    isComposing = true;
  });
  area.addEventListener('compositionend', () => {
    isComposing = false;
    sync();
  });
  sync();
  bindUndo(area, text, () => isComposing);
}

/** An edit replaces one run of characters: all between the common start and the common end. */
function readEdit(area, text) {
  const [before, after] = [[...text.toString()], [...area.value]];
  const shorter = Math.min(before.length, after.length);
  // The run reaches the caret, which tells a new letter from an equal one beside it.
  const longestEnd = Math.min(shorter, [...area.value.slice(area.selectionEnd)].length);
  let [start, end] = [0, 0];
  while (end < longestEnd && before.at(-1 - end) === after.at(-1 - end)) end++;
  while (start < shorter - end && before[start] === after[start]) start++;
  const middle = (letters) => letters.slice(start, letters.length - end).join('');
  const at = before.slice(0, start).join('').length;
  text.delete(at, middle(before).length);
  text.insert(at, middle(after));
}

/** The selection stays with its characters while others type. After an undo, the caret goes to the change. */
function showEdit(area, delta, isUndo) {
  const { selectionDirection } = area;
  let at = 0;
  for (const { retain = 0, insert = '', delete: deleted = 0 } of delta) {
    if (!retain) area.setRangeText(insert, at, at + deleted, isUndo ? 'end' : 'preserve');
    at += retain + insert.length;
  }
  area.selectionDirection = selectionDirection;
}
