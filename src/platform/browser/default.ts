// The platform of a page or a worker, which `#platform` stands for outside Node.
import type { Platform } from '../../net/platform.ts';
import { IcefloeError } from '../../support/error.ts';
import { system } from '../system.ts';
import { fetchText } from './http.ts';
import { watchPage } from './page-events.ts';
import { rtcPeerConnection } from './rtc.ts';
import { withTicks } from './ticks.ts';
import { openWebSocket, sendTogether } from './websocket.ts';

function unsupported(what: string): Promise<never> {
  return Promise.reject(new IcefloeError('unsupported', `Browsers cannot ${what}. Use a ws: or wss: URL.`));
}

/** A page or a worker: our own agent has WebSockets there, and nothing else. */
export const defaultPlatform: Platform = withTicks({
  ...system,
  localAddresses: () => [],
  fetchText,
  watchPage,
  rtcPeerConnection,
  sendTogether,
  lookUp: (name) => unsupported(`look up ${name}`),
  connect: (target, signal) =>
    target.transport === 'websocket'
      ? openWebSocket(target.url, target.protocol, signal)
      : unsupported(`open a ${target.transport.toUpperCase()} connection to ${target.host}`),
});
