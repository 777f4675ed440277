// The two pure functions that decide about a link and about a member, for every combination of their facts.
import { expect, test } from 'vitest';
import { decodeControl, encodeControl } from '../../../src/session/peer/control-messages.ts';
import { hasOpened, nextState } from '../../../src/session/peer/link-state.ts';
import { nextStep } from '../../../src/session/recovery/member-plan.ts';

const EITHER = [false, true];

function combinations(choices) {
  return Object.entries(choices).reduce(
    (all, [name, values]) => all.flatMap((facts) => values.map((value) => ({ ...facts, [name]: value }))),
    [{}],
  );
}

test('a link moves only along the arrows of its diagram, and comes to rest whatever is known', () => {
  const states = ['new', 'handshaking', 'opening', 'open', 'reconnecting', 'lingering', 'draining'].map(
    (kind) => ({ kind }),
  );
  const arrows = new Set();
  for (const { first, ...facts } of combinations({
    first: states,
    isConfirmed: EITHER,
    isReady: EITHER,
    hasUnread: EITHER,
    end: [undefined, { closedBy: undefined }],
    close: [undefined, 'delivering', 'done'],
    goodbye: [undefined, { isDrained: false }, { isDrained: true }],
  })) {
    let [state, steps] = [first, 0];
    for (let next = nextState(state, facts); next && steps < 10; next = nextState(state, facts), steps++) {
      if (next[0].kind === 'closed') expect(next[0].hadOpened).toBe(hasOpened(state));
      else arrows.add(`${state.kind} → ${next[0].kind}`);
      [state] = next;
    }
    expect(steps).toBeLessThan(6);
    if (facts.end || facts.close === 'done') expect(state.kind).toBe('closed');
  }
  expect([...arrows].sort()).toEqual([
    'handshaking → opening',
    'new → handshaking',
    'open → draining',
    'open → lingering',
    'open → reconnecting',
    'opening → open',
    'reconnecting → draining',
    'reconnecting → lingering',
    'reconnecting → open',
  ]);
});

test('a member gets a new link only while it is listed, welcome and without one that works', () => {
  for (const facts of combinations({
    weOffer: EITHER,
    isListed: EITHER,
    standing: ['welcome', 'paused', 'closed-by-us', 'closed-by-them'],
    link: ['none', 'dead', 'held'],
    hasAttempt: EITHER,
    isDue: EITHER,
  })) {
    const { weOffer, isListed, standing, link, hasAttempt, isDue } = facts;
    const step = nextStep(facts);
    const isWanted = isListed && standing === 'welcome' && link !== 'held';
    expect(step === 'offer').toBe(isWanted && isDue && weOffer && !hasAttempt);
    expect(step === 'request-offer').toBe(isWanted && isDue && !weOffer);
    expect(step === 'forget').toBe(!isListed && link === 'none' && !hasAttempt);
    if (hasAttempt && ['paused', 'closed-by-us'].includes(standing)) expect(step).toBe('drop-attempt');
  }
});

test.each([
  [{ type: 'description', revision: 258, description: Uint8Array.of(9) }, '000000010209'],
  [{ type: 'acknowledgement', revision: 3 }, '0100000003'],
  [{ type: 'goodbye', cause: 1, tally: undefined }, '0200000001'],
  [{ type: 'goodbye', cause: 0, tally: { sent: 1, taken: 2 } }, '02000000000000000100000002'],
  [{ type: 'notice', isGiven: true }, '0300000001'],
  [{ type: 'hello', index: 2, part: Uint8Array.of(9) }, '040000000209'],
  [{ type: 'path-signal', signal: Uint8Array.of(9) }, '050000000009'],
  [{ type: 'closing', tally: { sent: 1, taken: 2 } }, '06000000000000000100000002'],
])('the control message %j is these bytes', (message, hex) => {
  const bytes = encodeControl(message);
  expect([Buffer.from(bytes).toString('hex'), decodeControl(bytes)]).toEqual([hex, message]);
});

test('a control message of a later release is ignored', () => {
  expect(decodeControl(Uint8Array.of(200, 0, 0, 0, 0))).toBeUndefined();
});
