// Repeating measurements, and judging what they give.

export function progress(text) {
  const seconds = Math.round(process.uptime());
  console.error(`${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')} ${text}`);
}

/**
 * Runs each contender once in every round, and starts each round with another, so that a change in the
 * machine's speed hits all alike. Gives the results of each by its name.
 */
export async function interleave(title, rounds, contenders) {
  const names = Object.keys(contenders);
  const results = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    if (round % Math.ceil(rounds / 5) === 0) progress(`  ${title}: round ${round + 1} of ${rounds}`);
    for (const i of names.keys()) {
      const name = names[(round + i) % names.length];
      results[name].push(await contenders[name]());
    }
  }
  return results;
}

export function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * A row is `{ what, unit, ours, against?, theirs?, by?, atMost?, atLeast? }`, where `ours` and `theirs` are
 * samples. Its target is about the ratio of their medians unless `by` is `difference` or `value`.
 */
export function judge({ ours, theirs, by = 'ratio', atMost, atLeast }) {
  const [a, b] = [median(ours), theirs && median(theirs)];
  const result = { ratio: a / b, difference: a - b, value: a }[by];
  const hasTarget = atMost !== undefined || atLeast !== undefined;
  return {
    by,
    result,
    met: hasTarget ? result <= (atMost ?? Infinity) && result >= (atLeast ?? -Infinity) : undefined,
  };
}
