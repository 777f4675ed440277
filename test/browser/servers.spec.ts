// needs: firefox
import { join } from 'icefloe';
import { IN_LAB } from '../support/edge.ts';
import { ROOT, start } from '../support/processes.ts';
import { expect, test } from './fixtures.ts';

/** Runs in a page or in Node. It counts up in snapshots of several packets, and closes a client that asks for it. */
async function serve({ edge, name }, join = globalThis.join) {
  const room = await join(edge, 'hall', { role: 'server', metadata: name });
  const [state, inputs] = [room.channel('state', { delivery: 'latest' }), {}];
  let tick = 0;
  const timer = setInterval(
    () => state.send({ name, tick: tick++, inputs, bytes: new Uint8Array(5000) }),
    50,
  );
  room.channel('input').on('message', (input, { metadata }) => Object.assign(inputs, { [metadata]: input }));
  room.channel('seat').handle((_, { role, metadata }) => `${role} ${metadata} at ${name}`);
  room.channel('foul').on('message', (_, peer) => peer.close({ reason: 'Too many fouls' }));
  globalThis.ending = new Promise((resolve) => room.on('error', ({ code }) => resolve(code)));
  room.on('state', (now) => now === 'closed' && clearInterval(timer));
  globalThis.room = room;
}

/** Runs in a page. Resolves once the server of that name has shown the inputs of both browsers. */
async function play({ edge, name, server }) {
  globalThis.room ??= await globalThis.join(edge, 'hall', { role: 'client', metadata: name });
  const { room } = globalThis;
  // Only once, so that a later server must get it as the current value.
  globalThis.sent ??= room.channel('input', { delivery: 'latest' }).send(`from ${name}`);
  const { inputs } = await new Promise((resolve) =>
    room
      .channel('state')
      .on(
        'message',
        (state) => state.name === server && Object.keys(state.inputs).length === 2 && resolve(state),
      ),
  );
  while (room.peers.length > 1) await Promise.race(room.peers.map(({ closed }) => closed));
  return {
    inputs,
    seat: await room.channel('seat').request(null),
    peers: room.peers.map(({ metadata }) => metadata),
  };
}

test('a page serves Chromium and Firefox, and so does a Node program that takes its place', async ({
  open,
  firefox,
  edgeWith,
}) => {
  const { url: edge } = await edgeWith(`${IN_LAB} --allow-origin *`);
  const presenter = await open({ webRtc: true });
  const clients = {
    chromium: await open({ webRtc: true }),
    firefox: await open({ inside: firefox, webRtc: true }),
  };
  const expectServedBy = (server) =>
    Promise.all(
      Object.entries(clients).map(async ([name, page]) =>
        expect(await page.evaluate(play, { edge, name, server })).toEqual({
          inputs: { chromium: 'from chromium', firefox: 'from firefox' },
          seat: `client ${name} at ${server}`,
          peers: [server],
        }),
      ),
    );
  await presenter.evaluate(serve, { edge, name: 'page' });
  await expectServedBy('page');

  await serve({ edge, name: 'node' }, join);
  try {
    await expectServedBy('node');
    expect(await presenter.evaluate(() => globalThis.ending)).toBe('superseded');
    const foul = () => {
      globalThis.room.channel('foul').send(1);
      return globalThis.room.server.closed.then(({ code, reason }) => [code, reason]);
    };
    for (const page of Object.values(clients))
      expect(await page.evaluate(foul)).toEqual(['closed-by-peer', 'Too many fouls']);
  } finally {
    await globalThis.room.close();
  }
});

test('the game starts with one command, keeps a seat across a reload, and kicks', async ({ open }) => {
  const game = start(process.execPath, [`${ROOT}examples/game/server.js`], {
    env: { ...process.env, PORT: '3100' },
  });
  try {
    const [url] = await game.waitFor(/http:\S+/);
    const [ada, bob] = [await open({ url }), await open({ url: 'about:blank' })];
    await expect(ada.getByRole('status')).toContainText('You are player 1');
    await bob.goto(url);
    await expect(bob.getByRole('status')).toContainText('You are player 2');
    await ada.reload();
    await expect(ada.getByRole('status')).toContainText('You are player 1');
    await expect(bob.getByRole('listitem')).toHaveText([/^Player 1: \d+ $/, /^Player 2 \(you\)/]);

    await ada.getByRole('button', { name: 'Kick' }).click();
    await expect(bob.getByRole('status')).toHaveText('You have been kicked.');
    await expect(ada.getByRole('listitem')).toHaveCount(1);
    await bob.reload();
    await expect(bob.getByRole('status')).toHaveText('You have been kicked.');
  } finally {
    await game.stop();
  }
});
