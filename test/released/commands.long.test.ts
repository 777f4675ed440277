// The flags of the commands, the tokens that they make, and the doctor's JSON.
import { describe, expect, test } from 'vitest';
import { IN_LAB } from '../support/edge.ts';
import { lost, shapeOf } from './shape.ts';
import { BOTH_WAYS, current, RELEASES } from './versions.ts';

/** Every flag and variable in the help of each command, as `command --flag`, with `=` if it takes a value. */
async function flagsOf(version) {
  const help = async (...words) => (await version.run([...words, '--help']).exited).stdout;
  const main = await help();
  const commands = [...main.split('Commands:')[1].matchAll(/^ {2}(?!help)(\w+)/gm)].map(([, name]) => name);
  const pages = [
    ['icefloe', main],
    ...(await Promise.all(commands.map(async (name) => [name, await help(name)]))),
  ];
  return pages.flatMap(([command, text]) => [
    ...[...text.matchAll(/^ {2}(?:-\w, )?(--[\w-]+)( <)?/gm)].map(
      ([, flag, value]) => `${command} ${flag}${value ? '=' : ''}`,
    ),
    ...[...text.matchAll(/ICEFLOE_\w+/g)].map(([variable]) => `${command} ${variable}`),
  ]);
}

describe.each(RELEASES)('since $name', (release) => {
  test('every command keeps its flags and variables', async () => {
    const released = await flagsOf(release);
    expect(released).toEqual(
      expect.arrayContaining([
        'edge --max-rooms=',
        'doctor --json',
        'reach ICEFLOE_INVITE',
        'icefloe --version',
      ]),
    );
    expect(lost(released, await flagsOf(current))).toEqual([]);
  });

  test.each([
    ['a healthy edge', ({ url }) => [url], 0],
    ['a URL with a path that is no edge’s', ({ url }) => [`${url}/elsewhere/`], 1],
    ['a TURN server that refuses the account', ({ port }) => [`turn:198.51.100.1:${port}`, '--user=a:b'], 1],
    ['a port where nothing listens', () => ['turns:198.51.100.1:1', '--timeout=1'], 1],
  ])('the doctor’s JSON on %s keeps its fields and codes', async (_what, argsFor, status) => {
    const edge = await release.edge(`${IN_LAB} --host 198.51.100.2`);
    const reportOf = async (version) => {
      const { code, stdout } = await version.run(['doctor', '--json', ...argsFor(edge)]).exited;
      expect(code).toBe(status);
      return JSON.parse(stdout);
    };
    const stable = ({ version, healthy, targets, nat }) => [
      `${version} ${healthy} ${nat?.kind} ${nat?.mapping} ${nat?.filtering}`,
      ...targets.flatMap(({ url, transport, steps }) =>
        steps.map(({ name, status, fault }) => `${url} ${transport} ${name} ${status} ${fault?.code}`),
      ),
    ];
    const [released, today] = [await reportOf(release), await reportOf(current)];
    expect(lost(shapeOf(released), shapeOf(today))).toEqual([]);
    expect(lost(stable(released), stable(today))).toEqual([]);
  });
});

for (const [signing, serving] of BOTH_WAYS) {
  test(`a token from a ${signing.name} command opens its rooms on a ${serving.name} edge, and no other`, async () => {
    const flags = '--secret shared --room lobby --room-prefix team- --subject ada --expires-in 5m';
    const token = (await signing.run(['token', ...flags.split(' ')]).exited).stdout.trim();
    const edge = await serving.edge('--secret shared');
    const outcome = (room) =>
      signing
        .load()
        .join(edge.url, room, { token })
        .then(
          (joined) => joined.close().then(() => 'joined'),
          ({ code }) => code,
        );
    expect(await Promise.all(['lobby', 'team-a', 'other'].map(outcome))).toEqual([
      'joined',
      'joined',
      'forbidden',
    ]);
  });
}
