// The card with the messages and the files.
import { byId, fill, followEnd, html, onSubmit } from '../ui/dom.ts';
import { fileBubble } from './file-bubble.ts';
import { MAX_TEXT_LENGTH } from './messages.ts';
import { colourOf, type Person } from './names.ts';
import type { Transfer } from './transfer.ts';

const MAX_LINES = 200;

const log = byId('log');
const transfers = new WeakMap<Element, Transfer>();

/** `sendText` resolves when the text has arrived, with those whom it may not have reached. */
export function setUpChat(sendText: (text: string) => Promise<Person[]>): void {
  followEnd(log, true);
  const input = byId('message', HTMLInputElement);
  input.maxLength = MAX_TEXT_LENGTH;
  onSubmit('chat', async () => {
    const text = input.value.trim().slice(0, MAX_TEXT_LENGTH);
    if (text === '') return;
    input.value = '';
    const progress = html('small', {}, 'Sending…');
    append(html('p', { class: 'bubble own' }, html('bdi', {}, text), progress));
    log.scrollTop = log.scrollHeight;
    const missed = (await sendText(text)).map(({ name }) => name);
    if (missed.length === 0) progress.remove();
    else fill(progress, `Possibly not delivered to ${missed.join(', ')}`);
  });
}

/** Files come from the button, or are dropped anywhere on the page. */
export function setUpFileChoice(sendFile: (file: File) => void): void {
  const input = byId('file', HTMLInputElement);
  const take = (files: FileList | null | undefined): void => {
    for (const file of files ?? []) sendFile(file);
    log.scrollTop = log.scrollHeight;
  };
  byId('pick-file').addEventListener('click', () => input.click());
  input.addEventListener('change', () => {
    take(input.files);
    input.value = '';
  });
  for (const type of ['dragover', 'dragleave', 'drop'] as const) {
    addEventListener(type, (event) => {
      if (byId('connect').hidden || !event.dataTransfer?.types.includes('Files')) return;
      event.preventDefault();
      log.classList.toggle('dropping', type === 'dragover');
      if (type === 'drop') take(event.dataTransfer.files);
    });
  }
}

export function showText(person: Person, text: string): void {
  append(
    html('p', { class: 'bubble', ...colourOf(person) }, html('b', {}, person.name), html('bdi', {}, text)),
  );
}

export function showFile(person: Person, transfer: Transfer): void {
  const bubble = fileBubble(person, transfer);
  transfers.set(bubble, transfer);
  append(bubble);
}

/** A line about the room, between the messages. */
export function showNotice(text: string): void {
  append(html('p', { class: 'aside' }, text));
}

function append(line: HTMLElement): void {
  log.append(line);
  // A file that is still to be answered, moved or saved keeps its place.
  const lines = [...log.children].filter((each) => transfers.get(each)?.isFinished ?? true);
  for (const old of lines.slice(0, -MAX_LINES)) {
    URL.revokeObjectURL(old.querySelector('a')?.href ?? '');
    old.remove();
  }
}
