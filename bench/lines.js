// The emulated lines on which streams are measured.
import { interleave } from './measure.js';
import { readJson } from './servers.js';

/** These loads are long, so they have their own length and fewer rounds. */
export const SECONDS = 10;
export const MAX_ROUNDS = 3;

export const LINES = [
  { rate: 50, roundTrip: 40, loss: 0 },
  { rate: 20, roundTrip: 80, loss: 1 },
  { rate: 10, roundTrip: 200, loss: 3 },
];

export const nameOf = ({ rate, roundTrip, loss }) =>
  `${rate} Mbit/s, ${roundTrip} ms, ${loss ? `${loss}%` : 'no'} loss`;

/** `contenders` are those of bench/programs/on-line.js. */
export function onLine(line, rounds, contenders) {
  const lab = ['test/lab/linelab', line.rate, line.roundTrip, line.loss, process.execPath];
  const run = (name) => () => readJson([...lab, 'bench/programs/on-line.js', name, SECONDS]);
  const runs = Object.fromEntries(contenders.map((name) => [name, run(name)]));
  return interleave(nameOf(line), Math.min(rounds, MAX_ROUNDS), runs);
}

export function shareRow(line, what, rates) {
  return { what, unit: '%', ours: rates.map((rate) => (100 * rate) / line.rate), by: 'value', atLeast: 30 };
}
