// The ladder diagram of a trace.
import { byId, following, html, update } from '../ui/dom.ts';
import type { TraceMessage } from './trace.ts';
import { courseOf, isResponse, titleOf, toneOf } from './wording.ts';

const PAGE = 10;

/** The messages as arrows between three lines: the server, us and the peer. It is a list box to the keyboard. */
export class Ladder {
  readonly #list = byId('ladder');
  readonly #rungs = new Map<TraceMessage, HTMLElement>();
  readonly #onChoose: () => void;
  #chosen: TraceMessage | undefined;
  #made = 0;

  constructor(onChoose: () => void) {
    this.#onChoose = onChoose;
    this.#list.addEventListener('keydown', (event) => {
      const messages = [...this.#rungs.keys()];
      const { length } = messages;
      const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -PAGE, PageDown: PAGE, Home: -length, End: length }[
        event.key
      ];
      if (step === undefined) return;
      event.preventDefault();
      const index = (this.#chosen ? messages.indexOf(this.#chosen) : 0) + step;
      this.#choose(messages[Math.max(0, Math.min(length - 1, index))])?.scrollIntoView({ block: 'nearest' });
      onChoose();
    });
  }

  get chosen(): TraceMessage | undefined {
    return this.#chosen;
  }

  /** Touches only the rungs that came or went. */
  show(messages: readonly TraceMessage[]): void {
    const wanted = new Set(messages);
    for (const [message, rung] of this.#rungs) {
      if (wanted.has(message)) continue;
      rung.remove();
      this.#rungs.delete(message);
    }
    const add = (): void =>
      this.#list.append(
        ...messages.filter((message) => !this.#rungs.has(message)).map((message) => this.#rung(message)),
      );
    // It follows new messages only once the reader has scrolled to the end.
    if (this.#list.scrollTop > 0 && this.#rungs.size > 0) following(this.#list, add);
    else add();
    if (!this.#chosen || !wanted.has(this.#chosen)) this.#choose(messages[0]);
  }

  #choose(message: TraceMessage | undefined): HTMLElement | undefined {
    this.#list.querySelector('[aria-selected="true"]')?.setAttribute('aria-selected', 'false');
    this.#chosen = message;
    const rung = message && this.#rungs.get(message);
    rung?.setAttribute('aria-selected', 'true');
    update(this.#list, { 'aria-activedescendant': rung?.id });
    return rung;
  }

  #rung(message: TraceMessage): HTMLElement {
    const withPeer = message.url === null;
    const leftward = withPeer === (message.direction === 'received');
    const seconds = (message.time / 1000).toFixed(3);
    const arrow = html(
      'span',
      {
        class: `arrow${leftward ? ' leftward' : ''}${isResponse(message) ? ' answer' : ''}`,
        'data-tone': toneOf(message),
      },
      html('span', {}, titleOf(message)),
    );
    const rung = html(
      'div',
      {
        class: 'rung',
        id: `rung-${this.#made++}`,
        role: 'option',
        'aria-selected': 'false',
        'aria-label': `${titleOf(message)}. ${courseOf(message)} at ${seconds} s`,
      },
      html('time', {}, seconds),
      html('span', { class: 'span' }, !withPeer && arrow),
      html('span', { class: 'span' }, withPeer && arrow),
    );
    rung.addEventListener('click', () => {
      this.#choose(message);
      this.#onChoose();
    });
    this.#rungs.set(message, rung);
    return rung;
  }
}
