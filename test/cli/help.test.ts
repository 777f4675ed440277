import { Command } from 'commander';
import { expect, test } from 'vitest';
import { addBridgeCommands } from '../../cli/bridge.ts';
import { addDoctorCommand } from '../../cli/doctor.ts';
import { addEdgeCommand } from '../../cli/edge.ts';
import { addTokenCommand } from '../../cli/token.ts';
import { CLI, finish } from '../support/processes.ts';

const program = new Command('icefloe');
for (const add of [addEdgeCommand, addTokenCommand, addBridgeCommands, addDoctorCommand]) add(program);

test('the commands that are checked here are all that icefloe has', async () => {
  const { stdout } = await finish(process.execPath, [CLI, '--help']);
  const listed = [...stdout.split('Commands:')[1].matchAll(/^ {2}(?!help)(\w+)/gm)].map(([, name]) => name);
  expect(program.commands.map((command) => command.name())).toEqual(listed);
});

test.each(program.commands.map((command) => [command.name(), command]))(
  'every flag of "icefloe %s" has help text',
  (_name, { options }) => {
    // A note such as "(default: 3478)" does not say what a flag is for.
    const undocumented = options.filter(({ description }) => description.replace(/\(.*\)/, '').trim() === '');
    expect(options).not.toEqual([]);
    expect(undocumented.map(({ long }) => long)).toEqual([]);
  },
);
