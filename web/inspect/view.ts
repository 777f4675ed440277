import { byId, html, refill } from '../ui/dom.ts';
import { count, messageOf } from '../ui/format.ts';
import { detailsOf } from './details.ts';
import { directPathList } from './direct-paths.ts';
import { Ladder } from './ladder.ts';
import { candidateTable, pairTable } from './tables.ts';
import type { Trace } from './trace.ts';
import { readTrace, writeTrace } from './trace-file.ts';

export interface LiveSource {
  readonly trace: Trace;
}

/** Shows the live trace, or one that stands still. */
export class InspectView {
  readonly #live: LiveSource;
  readonly #ladder = new Ladder(() => this.draw());
  #still: { trace: Trace; source: string } | undefined;

  constructor(live: LiveSource) {
    this.#live = live;
    const picker = byId('trace-file', HTMLInputElement);
    picker.addEventListener('change', async () => {
      const file = picker.files?.[0];
      if (file) await this.#open(file);
      picker.value = '';
    });
    byId('open-trace').addEventListener('click', () => picker.click());
    byId('save-trace').addEventListener('click', () => download(writeTrace(this.#trace)));
    byId('dismiss-trace-error').addEventListener('click', () => {
      byId('trace-error').hidden = true;
      byId('open-trace').focus();
    });
    byId('go-live').addEventListener('click', () => {
      this.#still = undefined;
      byId('trace-error').hidden = true;
      this.draw();
      byId('ladder').focus({ preventScroll: true });
    });
  }

  /** `source` is a sentence that says where the trace is from. */
  showStill(trace: Trace, source: string): void {
    this.#still = { trace, source };
    byId('trace-error').hidden = true;
    this.draw();
  }

  draw(): void {
    if (byId('inspect').hidden) return;
    const { candidates, pairs, messages, decisions, directPaths } = this.#trace;
    refill(
      byId('trace-source'),
      this.#still?.source ??
        'These are the addresses that this page has tried, and the messages that it has sent. A saved trace keeps addresses and leaves out secrets.',
    );
    byId('go-live').hidden = !this.#still;
    byId('direct-card').hidden = this.#still !== undefined && directPaths.length === 0;
    refill(byId('direct-paths'), directPathList(directPaths));
    refill(byId('candidates'), candidateTable(candidates));
    refill(byId('pairs'), pairTable(pairs));
    refill(
      byId('ladder-count'),
      `${count(messages.length, 'message')}, ${count(decisions.length, 'decision')}`,
    );
    this.#ladder.show([...messages, ...decisions].sort((a, b) => a.time - b.time));
    refill(byId('details'), ...detailsOf(this.#ladder.chosen, messages));
  }

  get #trace(): Trace {
    return this.#still?.trace ?? this.#live.trace;
  }

  async #open(file: File): Promise<void> {
    try {
      const trace = await readTrace(file);
      const lack =
        trace.version === 1
          ? ' It is of version 1, which does not record whether a direct path carried the data.'
          : '';
      this.showStill(trace, `From the file “${file.name}”.${lack}`);
    } catch (error) {
      byId('trace-error').hidden = false;
      refill(byId('trace-error-text'), `“${file.name}” ${messageOf(error)}`);
    }
  }
}

function download(json: string): void {
  const href = URL.createObjectURL(new Blob([json], { type: 'application/json' }));
  html('a', { href, download: 'icefloe-trace.json' }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}
