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
  readonly peers: Parameters<typeof directPathList>[0];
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
    byId('go-live').addEventListener('click', () => {
      this.#still = undefined;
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
    const { candidates, pairs, messages } = this.#trace;
    refill(
      byId('trace-source'),
      this.#still?.source ??
        'These are the addresses that this page has tried, and the messages that it has sent. A saved trace keeps addresses and leaves out secrets.',
    );
    byId('go-live').hidden = !this.#still;
    byId('direct-card').hidden = this.#still !== undefined;
    refill(byId('direct-paths'), directPathList(this.#live.peers));
    refill(byId('candidates'), candidateTable(candidates));
    refill(byId('pairs'), pairTable(pairs));
    refill(byId('ladder-count'), count(messages.length, 'message'));
    this.#ladder.show(messages);
    refill(byId('details'), ...detailsOf(this.#ladder.chosen, messages));
  }

  get #trace(): Trace {
    return this.#still?.trace ?? this.#live.trace;
  }

  async #open(file: File): Promise<void> {
    try {
      this.showStill(await readTrace(file), `From the file “${file.name}”.`);
    } catch (error) {
      const notice = byId('trace-error');
      notice.hidden = false;
      notice.textContent = `“${file.name}” ${messageOf(error)}`;
    }
  }
}

function download(json: string): void {
  const href = URL.createObjectURL(new Blob([json], { type: 'application/json' }));
  html('a', { href, download: 'icefloe-trace.json' }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}
