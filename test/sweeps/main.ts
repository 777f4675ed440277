// Runs the seeds FIRST, FIRST + STEP, … up to LAST of one sweep, and prints a line of JSON for each.
import { sweepAgents } from './agents.ts';
import { sweepChannels } from './channels.ts';
import { sweepInvite } from './invites.ts';
import { sweepMixed } from './mixed.ts';
import { sweepRoom } from './rooms.ts';

const [name, ...numbers] = process.argv.slice(2);
const [first, last, step] = numbers.map(Number);
const sweep = {
  agents: sweepAgents,
  rooms: sweepRoom,
  invites: sweepInvite,
  channels: sweepChannels,
  mixed: sweepMixed,
}[name];
const brief = (value) =>
  typeof value === 'object'
    ? JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? undefined : part))
    : value;
// A run of one seed tells what happens in it.
const log = first === last ? (...parts) => console.error(parts.map(brief).join(' ').slice(0, 700)) : () => {};

for (let seed = first; seed <= last; seed += step) {
  const error = await sweep(seed, log).catch((thrown) => String(thrown.message).replace(/\s+/g, ' '));
  console.log(JSON.stringify({ seed, error }));
}
