// The entry `icefloe/media`.
import type { Call } from '../media/call.ts';
import { MeshCall, type PeerSource } from '../media/mesh-call.ts';
import { rtcPeerConnection } from '../platform/browser/rtc.ts';
import { systemClock } from '../platform/clock.ts';
import type { Host } from '../session/invite/invite-host.ts';
import type { Peer } from '../session/peer/peer.ts';
import type { Room } from '../session/room/room.ts';
import { IcefloeError, invalidArgument } from '../support/error.ts';

export type { Call, CallEvents, Publication, RemoteStream } from '../media/call.ts';

const calls = new WeakMap<PeerSource, MeshCall>();

/** Gives the call with those peers, which is always the same object. From now on, their streams are taken. */
export function media<Metadata = unknown>(
  peers: Room<Metadata> | Host<Metadata> | Peer<Metadata>,
): Call<Metadata> {
  const Connection = rtcPeerConnection();
  if (!Connection) throw new IcefloeError('unsupported', 'A call needs RTCPeerConnection.');
  if (!peers?.channel) throw invalidArgument('Pass a Room, a Host or a Peer.');
  const call = calls.get(peers) ?? new MeshCall();
  calls.set(peers, call);
  call.open({ ...systemClock, Connection, random: Math.random }, peers);
  return call as Call<Metadata>;
}
