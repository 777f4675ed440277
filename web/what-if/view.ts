import { pairTable } from '../inspect/tables.ts';
import type { Trace } from '../inspect/trace.ts';
import { byId, fill, html, update } from '../ui/dom.ts';
import { formatDuration } from '../ui/format.ts';
import { diagramOf } from './diagram.ts';
import { Player } from './player.ts';
import { percentOf, scenarioIn, withScenario } from './query.ts';
import { NETWORKS, type NetworkName, type Scenario } from './scenario.ts';
import { type Run, simulate } from './simulate.ts';
import { type Step, storyOf } from './steps.ts';
import { verdictOf } from './verdict.ts';

/** `inspect` shows a trace in the Inspect view. */
export function setUpWhatIf(inspect: (trace: Trace, source: string) => void): void {
  const asked = scenarioIn(new URLSearchParams(location.search));
  const alice = offerNetworks('alice-nat', asked.networks.Alice);
  const bob = offerNetworks('bob-nat', asked.networks.Bob);
  const loss = Object.assign(byId('packet-loss', HTMLInputElement), { valueAsNumber: percentOf(asked.loss) });
  const relay = Object.assign(byId('relay', HTMLInputElement), { checked: asked.relay });
  const chosen = (): Scenario => ({
    networks: { Alice: alice.value as NetworkName, Bob: bob.value as NetworkName },
    loss: loss.valueAsNumber / 100,
    relay: relay.checked,
  });
  let shown: { run: Run; steps: Step[] } | undefined;
  let latest: Scenario | undefined;
  const player = new Player((index) => shown && drawStep(shown.run, shown.steps, index));

  async function rerun(): Promise<void> {
    const scenario = chosen();
    latest = scenario;
    fill(byId('packet-loss-text'), `${loss.value}%`);
    update(byId('outcome'), { 'aria-busy': 'true' });
    const run = await simulate(scenario);
    if (latest !== scenario) return;
    const { title, tone, why } = verdictOf(run);
    fill(
      update(byId('outcome'), { 'data-tone': tone, 'aria-busy': 'false' }),
      html('h2', {}, title),
      html('p', {}, why),
    );
    shown = { run, steps: storyOf(run) };
    player.load(shown.steps.length);
  }

  byId('scenario').addEventListener('input', rerun);
  // Not on `input`: a slider that is dragged sends many of those, and browsers limit how often the URL may change.
  byId('scenario').addEventListener('change', () =>
    history.replaceState(null, '', withScenario(location.href, chosen())),
  );
  byId('inspect-run').addEventListener('click', () => {
    if (!shown) return;
    const { scenario, snapshots, messages } = shown.run;
    const { candidates = [], pairs = [] } = snapshots.at(-1) ?? {};
    const { Alice, Bob } = scenario.networks;
    const source = `Alice’s side of a simulated run: ${NETWORKS[Alice].label} to ${NETWORKS[Bob].label}.`;
    inspect({ candidates, pairs, messages: messages.Alice, decisions: [], directPaths: [] }, source);
  });
  void rerun();
}

function offerNetworks(id: string, first: NetworkName): HTMLSelectElement {
  const options = Object.entries(NETWORKS).map(([value, { label }]) => html('option', { value }, label));
  return Object.assign(fill(byId(id, HTMLSelectElement), ...options), { value: first });
}

function drawStep({ scenario, snapshots }: Run, steps: readonly Step[], index: number): void {
  const step = steps[index];
  if (!step) return;
  const place = `Step ${index + 1} of ${steps.length}`;
  update(byId('step'), { 'aria-valuetext': place });
  fill(byId('stage'), ...diagramOf(scenario, step));
  fill(
    byId('caption'),
    html('p', { class: 'hint' }, `${place} · at ${formatDuration(Math.max(0, step.time))}`),
    html('h3', {}, step.title),
    html('p', {}, step.text),
  );
  fill(byId('simulated-pairs'), pairTable(snapshots.findLast(({ time }) => time <= step.time)?.pairs ?? []));
}
