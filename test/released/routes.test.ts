// needs: openssl, redis
// What an edge answers: its routes, its signaling and its metrics.
import { describe, expect, test } from 'vitest';
import { selfSigned } from '../support/certificate.ts';
import { closedAfterTest, folderForTest, stoppedAfterTest } from '../support/cleanup.ts';
import { ask, bearer, UPGRADE } from '../support/local-edge.ts';
import { startRedis } from '../support/redis.ts';
import { signalingClient } from '../support/signaling-client.ts';
import { lost, shapeOf } from './shape.ts';
import { current, RELEASES } from './versions.ts';

const OPERATOR = bearer('operator');
const HEADERS = /^(content-type|cache-control|www-authenticate|access-control-.*|vary)$/;

/** An edge with all that has a route or a metric of its own, and one allocation. */
async function busyEdge(version) {
  const { cert, key } = await selfSigned(folderForTest().path);
  const redis = stoppedAfterTest(await startRedis());
  const { startEdge, createToken } = version.load('icefloe/edge');
  const access = { secret: 'shared', user: 'ada:lovelace', operatorToken: 'operator' };
  const edge = closedAfterTest(
    await startEdge({ port: 0, cert, key, redis: redis.url, operatorListen: '127.0.0.1:0', ...access }),
  );
  const { allocate } = version.load('icefloe/turn');
  closedAfterTest(await allocate(`turn:127.0.0.1:${edge.port}`, { username: 'ada', credential: 'lovelace' }));
  const tokenFor = (seconds) => createToken('shared', { exp: Date.now() / 1000 + seconds, room: 'lobby' });
  return { edge, token: await tokenFor(600), expired: await tokenFor(-600) };
}

/** The status, the headers that programs act on, the code and the fields of each answer. */
async function answersOf(version) {
  const { edge, token, expired } = await busyEdge(version);
  const origin = 'http://localhost:5173';
  const requests = {
    page: ['GET /'],
    credentials: ['GET /ice-servers', { ...bearer(token), origin }],
    preflight: ['OPTIONS /ice-servers', { origin }],
    'no token': ['GET /ice-servers'],
    'a bad token': ['GET /ice-servers', bearer('bad')],
    'an old token': ['GET /ice-servers', bearer(expired)],
    'another origin': ['GET /ice-servers', { ...bearer(token), origin: 'https://other.example' }],
    turn: ['GET /turn', { ...UPGRADE, 'sec-websocket-protocol': 'turn' }],
    signal: ['GET /signal', UPGRADE],
    'no upgrade': ['GET /signal'],
    health: ['GET /healthz'],
    readiness: ['GET /readyz'],
    metrics: ['GET /metrics', OPERATOR],
    'metrics without a token': ['GET /metrics'],
    'metrics on their own listener': ['GET /metrics', {}, edge.operatorUrl],
    allocations: ['GET /allocations?user=ada', OPERATOR],
    'ending one': [`DELETE /allocations/${edge.allocations[0].id}`, OPERATOR],
    'ending none': ['DELETE /allocations/none', OPERATOR],
  };
  const facts = edge.routes.routes.map(({ method, path }) => `mounts ${method} ${path}`);
  for (const [name, [line, headers, base = edge.url]] of Object.entries(requests)) {
    const [method, path] = line.split(' ');
    const { status, json = {}, headers: given = {} } = await ask(base + path, headers, method);
    const kept = Object.entries(given).filter(([header]) => HEADERS.test(header));
    const observed = [`${status} ${json.code ?? json.status ?? ''}`, ...kept, ...shapeOf(json)];
    facts.push(...observed.map((fact) => `${name}: ${fact}`));
  }
  return facts;
}

/** The type, the code and the fields of each message that a short session brings. */
async function signalingOf(version) {
  const { edge, token } = await busyEdge(version);
  const [ada, bob, ...refused] = await Promise.all(
    Array.from({ length: 5 }, () => signalingClient(current.load().systemPlatform, edge.url)),
  );
  const after = (client, message, listener = client) => {
    client.send(message);
    return listener.next();
  };
  const messages = [
    await after(ada, { type: 'signal', to: 'nobody', payload: 1 }),
    await ada.join('lobby', { token }),
    await bob.join('lobby', { token }),
    await ada.next(),
    await after(ada, { type: 'ping' }),
    await after(ada, { type: 'signal', to: 'nobody', payload: 1 }),
    await after(bob, { type: 'signal', to: ada.id, payload: 1 }, ada),
    await after(bob, { type: 'leave' }, ada),
    await refused[0].join('another', { token }),
    await refused[1].join('lobby', { token, version: 999 }),
    await after(refused[2], 'not JSON'),
  ];
  void edge.drain();
  messages.push(await ada.next());
  return messages.flatMap((message, at) => {
    const { type, code, fatal, reason } = message;
    return [`${at}: ${[type, code, fatal, reason]}`, ...shapeOf(message, `${at}`)];
  });
}

/** The type of each metric, and each of its series with its labels. */
async function metricsOf(version) {
  const { edge } = await busyEdge(version);
  const lines = (await ask(`${edge.url}/metrics`, OPERATOR)).text.split('\n');
  return lines.flatMap((line) => /^# TYPE .*|^icefloe_\S+/.exec(line) ?? []);
}

describe.each(RELEASES)('since $name', (release) => {
  test.each([
    ['route answers as it did', answersOf, ['mounts GET /signal', 'an old token: 401 token-expired']],
    ['signaling message keeps its fields', signalingOf, ['7: left,,,left', '2.members[]: string']],
    [
      'metric stays, with its labels',
      metricsOf,
      ['icefloe_redis_up', 'icefloe_allocations{transport="tls"}'],
    ],
  ])('every %s', async (_what, factsOf, samples) => {
    const released = await factsOf(release);
    expect(released).toEqual(expect.arrayContaining(samples));
    expect(lost(released, await factsOf(current))).toEqual([]);
  });
});
