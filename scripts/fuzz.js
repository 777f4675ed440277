// Runs test/fuzz with more inputs than `npm test` gives it.
import { parseArgs } from 'node:util';
import { installDependencies, succeeds, tool } from './setup.js';

const options = {
  inputs: { type: 'string', default: '100000' },
  seed: { type: 'string', default: String(Date.now() % 2 ** 31) },
  only: { type: 'string', default: '' },
};
const { inputs, seed, only } = parseArgs({ options }).values;
if (!/^\d+$/.test(inputs) || !/^\d+$/.test(seed)) {
  console.error('Usage: npm run fuzz -- [--inputs N] [--seed N] [--only NAME]');
  process.exit(2);
}
installDependencies();
console.log(`${inputs} inputs for each target, from --seed ${seed}.`);
const env = { ...process.env, FUZZ_INPUTS: inputs, FUZZ_SEED: seed };
const args = [
  'run',
  '--project',
  'unit',
  '--reporter',
  'verbose',
  '--testTimeout',
  '3600000',
  '-t',
  only,
  'test/fuzz',
];
process.exit(
  succeeds(process.execPath, tool('vitest/vitest.mjs', ...args), { env, stdio: 'inherit' }) ? 0 : 1,
);
