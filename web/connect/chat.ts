import { byId, fill, following, html, onSubmit } from '../ui/dom.ts';
import { MAX_TEXT_LENGTH } from './messages.ts';
import { colourOf, type Person } from './names.ts';

const MAX_LINES = 200;

const log = byId('log');

/** `sendText` resolves with whether every peer got the text. */
export function setUpChat(sendText: (text: string) => Promise<boolean>): void {
  const input = byId('message', HTMLInputElement);
  input.maxLength = MAX_TEXT_LENGTH;
  onSubmit('chat', async () => {
    const text = input.value.trim().slice(0, MAX_TEXT_LENGTH);
    if (text === '') return;
    input.value = '';
    const progress = html('small', {}, 'Sending…');
    append(html('p', { class: 'bubble own' }, html('bdi', {}, text), progress));
    log.scrollTop = log.scrollHeight;
    if (await sendText(text)) progress.remove();
    else fill(progress, 'Not delivered');
  });
}

export function showText(person: Person, text: string): void {
  append(
    html('p', { class: 'bubble', ...colourOf(person) }, html('b', {}, person.name), html('bdi', {}, text)),
  );
}

/** A line about the room, between the messages. */
export function showNotice(text: string): void {
  append(html('p', { class: 'aside' }, text));
}

function append(line: HTMLElement): void {
  following(log, () => {
    log.append(line);
    if (log.childElementCount > MAX_LINES) log.firstElementChild?.remove();
  });
}
