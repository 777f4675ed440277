// The game of examples/game, tested as its author would: on the simulator, with nothing but the package's entries.
import { join } from 'icefloe';
import { createToken } from 'icefloe/edge';
import { SimulatedNetwork } from 'icefloe/testing';
import { expect, test } from 'vitest';
import { runGame, TICK } from '../../examples/game/game.js';

async function startGame() {
  const [network, secret] = [new SimulatedNetwork({ delay: 20 }), 'the secret of the game'];
  const edge = await network.addEdge({ secret });
  let machines = 0;
  async function enter(role, peerIdentity) {
    const platform = network.addHost({ addresses: [`192.0.2.${++machines}`], page: role === 'client' });
    const exp = Math.floor(platform.unixTime() / 3_600_000 + 2) * 3600;
    const token = await createToken(secret, { exp, room: 'game', roomRole: role, peerIdentity });
    return network.until(join(edge.url, 'game', { role, token, platform }));
  }
  const tick = runGame(await enter('server'), { ban: (identity) => edge.evict({ room: 'game', identity }) });
  async function play(seconds) {
    for (let time = 0; time < seconds * 1000; time += TICK) await network.run(TICK, tick());
  }
  async function addPlayer(name) {
    const player = { room: await enter('client', name) };
    for (const name of ['seat', 'state'])
      player.room.channel(name).on('message', (value) => Object.assign(player, { [name]: value }));
    await play(1);
    return player;
  }
  return { network, play, addPlayer };
}

test('everybody sees a player move, and nonsense moves nobody', async () => {
  const { play, addPlayer } = await startGame();
  const [ada, bob] = [await addPlayer('ada'), await addPlayer('bob')];
  const { x, y } = ada.state.players[1];
  ada.room.channel('input').send({ dx: -1000, dy: 1 });
  for (const input of [null, 'up', { dx: Number.NaN, dy: {} }]) bob.room.channel('input').send(input);
  await play(4);
  expect(bob.state.players).toMatchObject([
    { seat: 0, x: 0, y: 400 },
    { seat: 1, x, y },
  ]);
});

test('a player keeps the seat across a reload, and loses it after half a minute away', async () => {
  const { network, play, addPlayer } = await startGame();
  const [ada, bob] = [await addPlayer('ada'), await addPlayer('bob')];
  const before = bob.state.players[0];
  await network.until(ada.room.close());
  const eve = await addPlayer('eve');
  const again = await addPlayer('ada');
  expect([eve.seat, again.seat, bob.state.players[0]]).toMatchObject([
    2,
    0,
    { x: before.x, y: before.y, isAway: false },
  ]);
  await network.until(again.room.close());
  await play(32);
  expect((await addPlayer('joe')).seat).toBe(0);
});

test('only the first player can kick, and whoever is kicked is told and stays out', async () => {
  const { network, play, addPlayer } = await startGame();
  const [ada, mallory] = [await addPlayer('ada'), await addPlayer('mallory')];
  const { closed } = mallory.room.server;
  const kick = ({ room }, seat) => network.until(room.channel('kick').request(seat));
  expect([await kick(mallory, 0), await kick(ada, 'length'), await kick(ada, 1)]).toEqual([
    false,
    false,
    true,
  ]);
  await play(1);
  expect([(await closed).code, mallory.room.state, ada.state.players.length]).toEqual([
    'evicted',
    'closed',
    1,
  ]);
  await expect(addPlayer('mallory')).rejects.toMatchObject({ code: 'evicted' });
});
