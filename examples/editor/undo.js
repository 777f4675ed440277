import * as Y from 'yjs';

/** Replaces the browser's undo history, which a remote edit spoils, with one of the edits made in `area`. */
export function bindUndo(area, text, isComposing) {
  const history = new Y.UndoManager(text, { trackedOrigins: new Set([area]) });

  function run(command, event) {
    event.preventDefault();
    if (!isComposing() && history[command]()) keepMenuEnabled(area);
  }

  area.addEventListener('keydown', (event) => {
    // Windows reports AltGr, which types letters, as Ctrl and Alt.
    if (event.altKey) return;
    const key = event.key.toLowerCase();
    if (key === 'z' && (event.ctrlKey || event.metaKey)) run(event.shiftKey ? 'redo' : 'undo', event);
    if (key === 'y' && event.ctrlKey) run('redo', event);
  });
  area.addEventListener('beforeinput', (event) => {
    if (event.inputType === 'historyUndo') run('undo', event);
    if (event.inputType === 'historyRedo') run('redo', event);
  });
}

/** The menu offers Undo and Redo only if the browser's own history has a step for each, so this makes them. */
function keepMenuEnabled(area) {
  const { value, selectionEnd: caret } = area;
  const hide = (event) => event.stopPropagation();
  addEventListener('input', hide, { capture: true });
  for (let step = 0; step < 2; step++) {
    document.execCommand('insertText', false, ' ');
    area.setSelectionRange(caret, caret);
  }
  document.execCommand('undo');
  removeEventListener('input', hide, { capture: true });
  area.value = value;
  area.setSelectionRange(caret, caret);
}
