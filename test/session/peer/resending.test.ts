import { expect, test } from 'vitest';
import { SimulatedNetwork } from '../../../src/entries/testing.ts';
import { ControlProtocol } from '../../../src/session/peer/control.ts';

test.each([
  ['on time', 0, {}, [0, 500, 1500]],
  ['late, as in a busy program', 100, {}, [0, 1400, 3300]],
  ['late in a page, which may only be hidden', 100, { watchPage: () => () => {} }, [0, 600, 1700]],
])(
  'when an unanswered offer is sent again, with timers that are %s',
  async (_name, lateness, more, times) => {
    const network = new SimulatedNetwork();
    const host = network.addHost({ addresses: ['203.0.113.1'] });
    const platform = {
      now: () => network.now,
      randomBytes: (length) => host.randomBytes(length),
      setTimer: (delay, callback) => host.setTimer(delay + lateness, callback),
      ...more,
    };
    const start = network.now;
    const sent = [];
    const link = {
      transmit: () => sent.push(network.now - start),
      describe: () => Uint8Array.of(1),
    };
    new ControlProtocol(platform, link, { prologue: new Uint8Array(), psk: new Uint8Array(32) }).start();
    await network.until(() => sent.length === 3);
    expect(sent).toEqual(times);
  },
);
