// What an `RTCPeerConnection` of the application's own needs in order to reach a peer.
import { abilitiesOf } from '../../net/abilities.ts';
import { IcefloeError } from '../../support/error.ts';
import type { EdgeIceServer } from '../signaling/messages.ts';
import type { IceConfiguration } from './peer.ts';
import type { PeerLink } from './peer-link.ts';

export async function iceConfigurationFor(link: PeerLink): Promise<IceConfiguration> {
  const { context } = link;
  const closing = new AbortController();
  const abortIfClosing = (): void => {
    if (link.isClosing)
      closing.abort(new IcefloeError('closed', `The connection to the peer ${link.id} is closed.`));
  };
  abortIfClosing();
  closing.signal.throwIfAborted();
  const servers = await context.iceServers(closing.signal).finally(link.on('state', abortIfClosing));
  // A page without direct paths keeps its address from its peers, and a call must not undo that.
  const isHidden = context.rtcPeerConnection === false && !abilitiesOf(context.platform).hostCandidates;
  return {
    iceServers: servers.flatMap(forBrowsers),
    iceTransportPolicy: isHidden ? 'relay' : (context.iceTransportPolicy ?? 'all'),
  };
}

/** A browser throws on a WebSocket's URL, on TURN without credentials and on an entry without a URL. */
function forBrowsers({ urls: all, username, credential }: EdgeIceServer): IceConfiguration['iceServers'] {
  const urls = [all].flat().filter((url) => (credential ? /^(stun|turn)/i : /^stun/i).test(url));
  return urls.length === 0 ? [] : [{ urls, ...(credential && { username, credential }) }];
}
