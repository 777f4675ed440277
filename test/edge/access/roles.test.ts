// Who may be what on a real edge, and the operator's routes for members.
import { expect, test } from 'vitest';
import { createToken } from '../../../edge/index.ts';
import { join, systemPlatform } from '../../../src/entries/index.ts';
import { closedAfterTest } from '../../support/cleanup.ts';
import { bearer, localEdge } from '../../support/local-edge.ts';
import { CLI, finish } from '../../support/processes.ts';
import { signalingClient } from '../../support/signaling-client.ts';

const secret = 'the secret of this edge';
const sign = (claims) => createToken(secret, { exp: Date.now() / 1000 + 600, room: 'hall', ...claims });

/** The role that a join gets, or the code of its refusal. */
const roleOn = (edge, options) =>
  join(edge.url, 'hall', options).then(
    (room) => closedAfterTest(room).role,
    ({ code }) => code,
  );

test.each([
  ['server', 'server', 'server'],
  ['server', undefined, 'server'],
  ['server', 'client', 'forbidden'],
  ['client', undefined, 'client'],
  ['client', 'server', 'forbidden'],
  [undefined, 'client', 'client'],
  [undefined, 'server', 'forbidden'],
  [null, undefined, undefined],
  ['admin', undefined, 'bad-token'],
])('the claim %s with the option %s gives %s', async (roomRole, role, expected) => {
  const edge = await localEdge({ secret });
  expect(await roleOn(edge, { role, token: await sign({ roomRole, role: 'server' }) })).toBe(expected);
});

test.each([
  [{}, 'server'],
  [{ secret, open: true }, 'server'],
  [{ authorize: () => true }, 'forbidden'],
  [{ authorize: ({ role }) => ({ roomRole: role }) }, 'server'],
  [{ authorize: () => ({ roomRole: 'client' }) }, 'forbidden'],
  [{ authorize: () => ({ roomRole: 'admin' }) }, 'internal'],
  [{ authorize: () => ({ roomRole: 'server', peerIdentity: 'x'.repeat(257) }) }, 'internal'],
])('without a token, a server on the edge %o gives %s', async (options, expected) => {
  expect(await roleOn(await localEdge(options), { role: 'server' })).toBe(expected);
});

test('what the hook leaves out comes from the token, or for a user from the address', async () => {
  const results = [{}, { peerIdentity: 'hook' }, { user: 'paying', roomRole: 'client' }, { user: undefined }];
  const edge = await localEdge({ secret, authorize: () => results.shift() });
  const token = await sign({ sub: 'ada', peerIdentity: 'Ada' });
  for (const options of [{ token }, { token }, { token }, {}]) await roleOn(edge, options);
  expect((await edge.members('hall')).map(({ user, identity, role }) => [user, identity, role])).toEqual([
    ['ada', 'Ada', undefined],
    ['ada', 'hook', undefined],
    ['guest-127.0.0.1', undefined, undefined],
    ['paying', 'Ada', 'client'],
  ]);
});

test('icefloe token --room-role sets the claim', async () => {
  const tokenFor = (role) =>
    finish(process.execPath, [CLI, 'token', '--secret', secret, '--room-role', role]);
  const edge = await localEdge({ secret });
  expect(await roleOn(edge, { token: (await tokenFor('server')).stdout.trim() })).toBe('server');
  expect((await tokenFor('admin')).stderr).toContain('server, client');
});

test('the operator lists and evicts members, and no spelling of the token gets back in', async () => {
  const edge = await localEdge({ secret, operatorToken: 'the token of the operator' });
  const ask = (query, method) => edge.ask(`/members?${query}`, bearer('the token of the operator'), method);
  const token = await sign({ sub: 'eve', peerIdentity: 'm&m' });
  const answerTo = async (given) => {
    const client = await signalingClient(systemPlatform, edge.url);
    closedAfterTest(client.connection);
    return client.join('hall', { token: given, role: 'client' });
  };
  const { id } = await answerTo(token);
  expect((await ask('room=hall')).json).toEqual({
    members: [{ id, identity: 'm&m', role: 'client', user: 'eve' }],
  });
  const refused = [
    edge.ask('/members?room=hall'),
    edge.ask(`/members?room=hall&id=${id}`, {}, 'DELETE'),
    ask(''),
    ask('room=hall', 'DELETE'),
    ask('room=hall&name=eve', 'DELETE'),
    ask('room=hall&identity=', 'DELETE'),
    ask('room=hall&user=eve&user=ada', 'DELETE'),
    ask('room=hall&user=eve'),
  ];
  expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([401, 401, ...Array(6).fill(400)]);
  expect([(await ask('room=hall&identity=m%26m', 'DELETE')).json, (await ask('room=hall')).json]).toEqual([
    { evicted: 1 },
    { members: [] },
  ]);

  // The last character of a signature has two bits that count for nothing.
  const respelt = token.slice(0, -1) + String.fromCharCode(token.charCodeAt(token.length - 1) + 1);
  for (const given of [token, respelt, `${token}=`])
    expect(['evicted', 'bad-token']).toContain((await answerTo(given)).code);
  expect((await edge.ask('/ice-servers', bearer(token))).status).toBe(200);
  expect(edge.logs.filter((line) => line.includes('Evicted a member'))).toHaveLength(1);
  expect(edge.logs.join()).not.toContain(token.split('.')[2]);
});
