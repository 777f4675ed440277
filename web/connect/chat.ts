import { byId, fill, following, html, onSubmit } from '../ui/dom.ts';
import { LONGEST_TEXT } from './messages.ts';
import { colourOf, type Person } from './names.ts';

const MOST_LINES = 200;

const log = byId('log');

/** `say` resolves with whether every peer got the text. */
export function setUpChat(say: (text: string) => Promise<boolean>): void {
  const input = byId('message', HTMLInputElement);
  input.maxLength = LONGEST_TEXT;
  onSubmit('chat', async () => {
    const text = input.value.trim().slice(0, LONGEST_TEXT);
    if (text === '') return;
    input.value = '';
    const progress = html('small', {}, 'Sending…');
    append(html('p', { class: 'bubble own' }, html('bdi', {}, text), progress));
    log.scrollTop = log.scrollHeight;
    if (await say(text)) progress.remove();
    else fill(progress, 'Not delivered');
  });
}

export function showText(person: Person, text: string): void {
  append(
    html('p', { class: 'bubble', ...colourOf(person) }, html('b', {}, person.name), html('bdi', {}, text)),
  );
}

/** A line about the room, between the messages. */
export function showAside(text: string): void {
  append(html('p', { class: 'aside' }, text));
}

function append(line: HTMLElement): void {
  following(log, () => {
    log.append(line);
    if (log.childElementCount > MOST_LINES) log.firstElementChild?.remove();
  });
}
