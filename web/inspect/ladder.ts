// The ladder diagram of a trace.
import { byId, followEnd, html, update } from '../ui/dom.ts';
import type { TraceDecision, TraceEvent, TraceMessage } from './trace.ts';
import { courseOf, isResponse, titleOf, titleOfDecision, toneOf } from './wording.ts';

const PAGE = 10;

/**
 * The messages as arrows between three lines: the server, us and the peer. The decisions stand across them. It is a
 * list box to the keyboard.
 */
export class Ladder {
  readonly #list = byId('ladder');
  /** Each with the name that it shows, which may become known later. */
  readonly #rungs = new Map<TraceEvent, { readonly element: HTMLElement; peer?: string | null }>();
  readonly #onChoose: () => void;
  #chosen: TraceEvent | undefined;
  #made = 0;

  constructor(onChoose: () => void) {
    this.#onChoose = onChoose;
    followEnd(this.#list, false);
    this.#list.addEventListener('keydown', (event) => {
      const events = [...this.#rungs.keys()];
      const { length } = events;
      const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -PAGE, PageDown: PAGE, Home: -length, End: length }[
        event.key
      ];
      if (step === undefined) return;
      event.preventDefault();
      const index = (this.#chosen ? events.indexOf(this.#chosen) : 0) + step;
      this.#choose(events[Math.max(0, Math.min(length - 1, index))])?.scrollIntoView({ block: 'nearest' });
      onChoose();
    });
  }

  get chosen(): TraceEvent | undefined {
    return this.#chosen;
  }

  /** Touches only the rungs that came, went or got a name. */
  show(events: readonly TraceEvent[]): void {
    const wanted = new Set(events);
    for (const [event, { element }] of this.#rungs) {
      if (wanted.has(event)) continue;
      element.remove();
      this.#rungs.delete(event);
    }
    for (const event of events) {
      const rung = this.#rungs.get(event) ?? { element: this.#add(event) };
      if (rung.peer !== event.peer) draw(rung.element, event);
      this.#rungs.set(event, Object.assign(rung, { peer: event.peer }));
    }
    if (!this.#chosen || !wanted.has(this.#chosen)) this.#choose(events[0]);
  }

  #choose(event: TraceEvent | undefined): HTMLElement | undefined {
    this.#list.querySelector('[aria-selected="true"]')?.setAttribute('aria-selected', 'false');
    this.#chosen = event;
    const element = event && this.#rungs.get(event)?.element;
    element?.setAttribute('aria-selected', 'true');
    update(this.#list, { 'aria-activedescendant': element?.id });
    return element;
  }

  #add(event: TraceEvent): HTMLElement {
    const element = html('div', {
      class: 'rung',
      id: `rung-${this.#made++}`,
      role: 'option',
      'aria-selected': 'false',
    });
    element.addEventListener('click', () => {
      this.#choose(event);
      this.#onChoose();
    });
    return this.#list.appendChild(element);
  }
}

function draw(rung: HTMLElement, event: TraceEvent): void {
  const seconds = (event.time / 1000).toFixed(3);
  const [label, ...spans] = 'reason' in event ? decisionRung(event) : messageRung(event);
  update(rung, { 'aria-label': `${label} at ${seconds} s` }).replaceChildren(
    html('time', {}, seconds),
    ...spans,
  );
}

function titled(title: string, peer: string | null): HTMLElement {
  return html(
    'span',
    { class: 'kind' },
    html('span', {}, title),
    peer !== null && html('bdi', { class: 'cut' }, peer),
  );
}

function messageRung(message: TraceMessage): [label: string, ...spans: HTMLElement[]] {
  const withPeer = message.url === null;
  const leftward = withPeer === (message.direction === 'received');
  const arrow = html(
    'span',
    {
      class: `arrow${leftward ? ' leftward' : ''}${isResponse(message) ? ' answer' : ''}`,
      'data-tone': toneOf(message),
    },
    titled(titleOf(message), message.peer),
  );
  return [
    `${titleOf(message)}. ${courseOf(message)}`,
    html('span', { class: 'span' }, !withPeer && arrow),
    html('span', { class: 'span' }, withPeer && arrow),
  ];
}

function decisionRung(decision: TraceDecision): [label: string, span: HTMLElement] {
  const [title, { peer }] = [titleOfDecision(decision), decision];
  return [
    `Decision${peer === null ? '' : ` about ${peer}`}: ${title}`,
    html('span', { class: 'span decision' }, titled(title, peer)),
  ];
}
