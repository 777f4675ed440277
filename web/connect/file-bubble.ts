// A file among the messages: its name, progress and speed, and the buttons that fit its state.
import { following, html, oncePerFrame, refill } from '../ui/dom.ts';
import { formatSize, messageOf } from '../ui/format.ts';
import type { Transfer } from './files.ts';
import { colourOf, type Person } from './names.ts';

/** The speed is that of the last two seconds or so. */
const SPEED_WINDOW = 2000;

/** `person` is the other side. `log` stays scrolled to its end as the bubble grows. */
export function fileBubble(person: Person, transfer: Transfer, log: HTMLElement): HTMLElement {
  const isOurs = !transfer.accept;
  const button = (label: string, action: () => void): HTMLButtonElement => {
    const element = html('button', { type: 'button', class: 'button' }, label);
    element.addEventListener('click', action);
    return element;
  };
  const accept = button('Accept', () => transfer.accept?.());
  const cancel = button('Cancel', () => transfer.cancel());
  const save = html('a', { class: 'button', download: transfer.name }, 'Save');
  const progress = html('progress', { max: transfer.size || 1, 'aria-label': 'Progress' });
  // The log is a live region, which would read out every figure.
  const status = html('small', { 'aria-live': 'off' });
  const samples: { at: number; bytes: number }[] = [];

  function speedAt(bytes: number): string {
    const at = performance.now();
    samples.push({ at, bytes });
    while (at - (samples[1]?.at ?? at) > SPEED_WINDOW) samples.shift();
    const [first = { at, bytes }] = samples;
    return at > first.at ? `, ${formatSize(((bytes - first.bytes) * 1000) / (at - first.at))}/s` : '';
  }

  function describe(): string {
    const { state } = transfer;
    const size = formatSize(transfer.size);
    switch (state.kind) {
      case 'offered':
        return isOurs ? `${size}, waiting for an answer` : size;
      case 'moving':
        return `${formatSize(state.bytes)} of ${size}${speedAt(state.bytes)}`;
      case 'done':
        return `${size}, ${isOurs ? 'sent' : 'received'}`;
      case 'declined':
        return 'Declined';
      case 'cancelled':
        return state.by === 'us' ? 'Cancelled' : 'Cancelled by the other side';
      case 'failed':
        return `Failed. ${messageOf(state.error)}`;
    }
  }

  function draw(): void {
    const { state } = transfer;
    const isAsking = !isOurs && state.kind === 'offered';
    if (state.kind === 'moving') progress.value = state.bytes;
    if (state.kind === 'done' && state.blob && !save.href) save.href = URL.createObjectURL(state.blob);
    progress.hidden = state.kind !== 'moving';
    accept.hidden = !isAsking;
    cancel.hidden = transfer.signal.aborted;
    save.hidden = !save.href;
    refill(cancel, isAsking ? 'Decline' : 'Cancel');
    refill(status, describe());
  }

  transfer.onChange = oncePerFrame(() => following(log, draw));
  draw();
  return html(
    'div',
    { class: `bubble file ${isOurs ? 'outgoing' : ''}`, ...colourOf(person) },
    html('b', {}, isOurs && 'To ', html('bdi', {}, person.name)),
    html('bdi', {}, transfer.name),
    progress,
    status,
    html('div', { class: 'actions' }, accept, cancel, save),
  );
}
