// A file among the messages: its name, progress and speed, and the buttons that fit its state.
import { html, oncePerFrame, refill, update } from '../ui/dom.ts';
import { formatSize } from '../ui/format.ts';
import { colourOf, type Person } from './names.ts';
import type { Transfer } from './transfer.ts';

/** The speed is that of the last two seconds or so. */
const SPEED_WINDOW = 2000;
/** A transfer that stalls reports nothing, and its speed must fall all the same. */
const REDRAW_INTERVAL = 500;

/** `person` is the other side. */
export function fileBubble(person: Person, transfer: Transfer): HTMLElement {
  const isOurs = !transfer.isIncoming;
  const button = (label: string, action: () => void): HTMLButtonElement => {
    const element = html('button', { type: 'button', class: 'button' }, label);
    // The second click of a double click lands on whatever the first has moved there.
    element.addEventListener('click', ({ detail }) => detail > 1 || action());
    return element;
  };
  const accept = button('Accept', () => transfer.state.kind === 'offered' && transfer.accept?.());
  const cancel = button('Cancel', () => transfer.cancel());
  const save = html('a', { class: 'button', download: transfer.name }, 'Save');
  save.addEventListener('click', () => Object.assign(transfer, { isSaved: true }));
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
      case 'queued':
        return `${size}, waiting for its turn`;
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
        return `Failed. ${state.reason}`;
    }
  }

  function draw(): void {
    const { state } = transfer;
    const isAsking = !isOurs && state.kind === 'offered';
    progress.value = state.kind === 'moving' ? state.bytes : 0;
    if (state.kind === 'done' && state.blob && !save.href) save.href = URL.createObjectURL(state.blob);
    // Accepting moves nothing, so that Cancel does not come under the pointer.
    progress.hidden = cancel.hidden = transfer.signal.aborted;
    accept.hidden = isOurs || transfer.signal.aborted;
    // Not `disabled`, which would take the focus away from a keyboard that has just pressed it.
    update(accept, { 'aria-disabled': String(!isAsking) });
    save.hidden = !save.href;
    refill(cancel, isAsking ? 'Decline' : 'Cancel');
    refill(status, describe());
  }

  transfer.onChange = oncePerFrame(draw);
  const timer = setInterval(transfer.onChange, REDRAW_INTERVAL);
  transfer.signal.addEventListener('abort', () => clearInterval(timer));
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
