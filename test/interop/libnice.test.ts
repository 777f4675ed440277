// needs: libnice
import { execSync } from 'node:child_process';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { formatCandidate, IceAgent, systemPlatform } from '../../src/entries/index.ts';
import { collect } from '../support/agents.ts';
import { closedAfterTest, stoppedAfterTest } from '../support/cleanup.ts';
import { next } from '../support/edge.ts';
import { otherRole } from '../support/foreign-agent.ts';
import { ROOT, start } from '../support/processes.ts';

const PROGRAM = `${ROOT}.cache/nice-echo`;
const PAYLOAD = Uint8Array.from({ length: 1100 }, (_, i) => 128 + (i % 64));

beforeAll(() => {
  const compile = `mkdir -p .cache && cc -o ${PROGRAM} test/interop/peers/nice-echo.c $(pkg-config --cflags --libs nice)`;
  execSync(compile, { cwd: ROOT });
});

/** One offer and its answer, without `generation`. With `theyOffer`, libnice's description is applied first. */
async function exchange(agent, nice, { theyOffer = false } = {}) {
  const theirs = JSON.parse((await nice.next(/^\{.*/))[0]);
  const hear = () => {
    agent.setRemoteParameters(theirs);
    for (const line of [...theirs.candidates, null]) agent.addRemoteCandidate(line);
  };
  if (theyOffer) hear();
  agent.gather();
  await vi.waitUntil(() => agent.gatheringState === 'complete', 60_000);
  const { usernameFragment, password } = agent.localParameters;
  const lines = agent.getLocalCandidates().map((candidate) => `a=${formatCandidate(candidate)}`);
  nice.write(['remote', usernameFragment, password, ...lines].join('\t'));
  if (!theyOffer) hear();
  await Promise.all([nice.next(/^ready$/), vi.waitUntil(() => agent.state === 'completed', 60_000)]);
}

async function expectEcho(agent) {
  const echo = next(agent, 'message');
  expect(agent.send(PAYLOAD)).toBe(true);
  expect(await echo).toEqual(PAYLOAD);
}

async function connect(options) {
  const agent = closedAfterTest(new IceAgent(options));
  const nice = stoppedAfterTest(start(PROGRAM, [otherRole(options.role)]));
  await exchange(agent, nice);
  await expectEcho(agent);
  return { agent, nice };
}

describe.each([{ role: 'controlling' }, { role: 'controlled' }, { role: 'controlled', iceLite: true }])(
  'libnice and our agent with %j',
  (options) => {
    test('exchange data, and again after a restart that each begins', async () => {
      const { agent, nice } = await connect(options);
      const restarts = collect(agent, 'restart');
      for (const theyOffer of [false, true]) {
        if (!theyOffer) agent.restart();
        nice.write('restart');
        await exchange(agent, nice, { theyOffer });
        await expectEcho(agent);
      }
      expect([restarts.map(({ generation }) => generation), agent.role]).toEqual([[1, 2], options.role]);
    });
  },
);

test('our lite agent keeps libnice, which sends no consent checks, for longer than consent would last', async () => {
  // Once connected, our clock skips a minute, and the timers that it passes over run.
  const timers = new Map();
  let skipped = 0;
  const now = () => systemPlatform.now() + skipped;
  const setTimer = (delay, callback) => {
    const cancel = () => timers.delete(fire) && stop();
    const fire = () => timers.has(fire) && (cancel() || callback());
    const stop = systemPlatform.setTimer(delay, fire);
    timers.set(fire, now() + delay);
    return cancel;
  };
  const platform = { ...systemPlatform, now, setTimer };
  const agent = closedAfterTest(new IceAgent({ role: 'controlled', iceLite: true, platform }));
  await exchange(agent, stoppedAfterTest(start(PROGRAM, ['controlling'])));
  skipped = 60_000;
  const overdue = [...timers].filter(([, due]) => due <= now());
  for (const [fire] of overdue) fire();
  expect(overdue).not.toEqual([]);
  await agent.connected();
  expect(agent.state).toBe('completed');
  await expectEcho(agent);
});
