import { expect, test } from 'vitest';
import { join } from '../../../src/entries/index.ts';
import { encodeOffer } from '../../../src/offer/compact.ts';
import { wrapPayload } from '../../../src/session/room/payload.ts';
import { startHandshake } from '../../../src/session/sealing/handshake.ts';
import { prologueOf, pskFromSecret } from '../../../src/session/sealing/secret.ts';
import { addHome } from '../../support/agents.ts';
import { meetingWhereFirst } from '../../support/rooms.ts';
import { SCRIPTED } from '../../support/scripted-peer.ts';
import { signalingClient } from '../../support/signaling-client.ts';

const DESCRIPTION = encodeOffer({ ...SCRIPTED, candidates: [], complete: false, generation: 0 });

test.each([
  [1, 30, 10],
  [20, 7, 100],
])(
  '%i members that each send %i offers at once get %i answers, and a newcomer still connects',
  async (members, each, most) => {
    const { network, edge, rooms } = await meetingWhereFirst('answers', {
      edge: { hub: () => ({ limits: { membersPerRoom: 200 } }) },
    });
    const [target] = rooms;
    const flooders = [];
    for (let number = 10; flooders.length < members; number++) {
      const host = addHome(network, 'open', number);
      const client = await signalingClient(host, edge.url, (goal) => network.until(goal));
      const { id } = await client.join('lobby');
      if (id < target.id) flooders.push({ host, client, id });
      else client.send({ type: 'leave' });
    }
    let answers = 0;
    edge.tap(({ direction, client, data }) => {
      const message =
        direction === 'in' && client.address === '203.0.113.1' && /"message":"(.+?)"/.exec(data)?.[1];
      if (message && Buffer.from(message, 'base64')[0] === 2) answers++;
    });
    for (let round = 0; round < each; round++) {
      for (const { host, client, id } of flooders) {
        const parameters = {
          prologue: prologueOf('icefloe room 1', 'lobby', id, target.id),
          psk: pskFromSecret(),
        };
        const payload = wrapPayload(
          Uint8Array.of(1, ...startHandshake(host, parameters, DESCRIPTION).message),
        );
        client.send({ type: 'signal', to: target.id, payload });
      }
    }
    await network.run(100);
    expect(answers).toBe(most);
    const newcomer = await network.until(join(edge.url, 'lobby', { platform: addHome(network, 'page', 3) }));
    await network.until(() => newcomer.peers.some(({ id }) => id === target.id), 3000);
  },
);
