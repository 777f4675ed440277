// The entry `icefloe`. Like the others, it gives the engine its default platform.
import { defaultPlatform } from '#platform';
import { IceAgent as PortableAgent } from '../ice/agent.ts';
import { type PoolOptions, CandidatePool as PortablePool } from '../ice/gathering/pool.ts';
import type { AgentOptions } from '../ice/options.ts';
import type { Platform } from '../net/platform.ts';
import { HELLO_OPTIONS } from '../session/channels/hello.ts';
import { dial as dialOn, type DialOptions as PortableDialOptions } from '../session/invite/dial.ts';
import { host as hostOn, type HostOptions as PortableHostOptions } from '../session/invite/host.ts';
import type { Host } from '../session/invite/invite-host.ts';
import { RENDEZVOUS_OPTIONS } from '../session/invite/rendezvous.ts';
import { PATH_OPTIONS } from '../session/paths/options.ts';
import type { Peer } from '../session/peer/peer.ts';
import { join as joinOn } from '../session/room/join.ts';
import type { JoinOptions as PortableJoinOptions, Room } from '../session/room/room.ts';
import { makeSecret } from '../session/sealing/secret.ts';
import { requireKnownOptions } from '../support/error.ts';

export { Bridge } from '../bridge/bridge.ts';
export type { DropReason } from '../bridge/drops.ts';
export {
  type Candidate,
  type CandidateFields,
  formatCandidate,
  parseCandidate,
} from '../ice/candidates/candidate.ts';
export type { IceRole } from '../ice/checks/role.ts';
export type { IceDescription, StreamDescription } from '../ice/description.ts';
export type { CandidateError } from '../ice/gathering/gatherer.ts';
export type { IceServer } from '../ice/gathering/settings.ts';
export type { IceParameters } from '../ice/parameters.ts';
export type { CandidateInit, CandidatePair, IceState, Route } from '../ice/reports/events.ts';
export { IceError, type IceEvidence } from '../ice/reports/failure.ts';
export type {
  CandidatePairStats,
  CandidateStats,
  IceStats,
  IceStatsReport,
  TransportStats,
} from '../ice/reports/stats.ts';
export type { TraceEntry } from '../ice/reports/trace.ts';
export type { IceStream } from '../ice/stream.ts';
export type { Connection } from '../net/connection.ts';
export type { Endpoint } from '../net/endpoint.ts';
export type { DatagramSocket } from '../net/socket.ts';
export { readIceAttributes } from '../offer/read-sdp.ts';
export { writeIceAttributes } from '../offer/write-sdp.ts';
export type { SendStreamOptions, StreamOptions } from '../session/channels/stream-source.ts';
export type { PeerStream } from '../session/channels/streams.ts';
export type { HostEvents } from '../session/invite/invite-host.ts';
export type { Decision } from '../session/peer/decision.ts';
export type {
  Channel,
  ChannelEvents,
  ChannelOptions,
  CloseOptions,
  IceConfiguration,
  PeerEvents,
  PeerState,
} from '../session/peer/peer.ts';
export type { RoomEvents, RoomState } from '../session/room/room.ts';
export type { RoomRole } from '../session/signaling/roles.ts';
export { parseServerUrl, type ServerUrl } from '../stun/server-url.ts';
export { IcefloeError } from '../support/error.ts';
export type { IcefloeErrorCode } from '../support/error-codes.ts';
export type { Host, Peer, Platform, Room };

/** What the engine runs on unless it is given a `platform`: Node's or the browser's. */
export const systemPlatform: Platform = defaultPlatform;

interface OnPlatform {
  readonly platform?: Platform;
}

export interface JoinOptions extends PortableJoinOptions, OnPlatform {}

/**
 * Joins a room on an edge, or on the first of several that answers, and connects to the other members. Here, as for
 * `host` and `dial`, `Metadata` is the type of `peer.metadata`. It is the application's word, and nothing checks it.
 */
export async function join<Metadata = unknown>(
  edge: string | URL | readonly (string | URL)[],
  room: string,
  options: JoinOptions = {},
): Promise<Room<Metadata>> {
  requireKnownOptions(options, [
    'token',
    'role',
    'secret',
    ...PATH_OPTIONS,
    'signal',
    ...HELLO_OPTIONS,
    'platform',
  ]);
  return joinOn(options.platform ?? defaultPlatform, edge, room, options) as Promise<Room<Metadata>>;
}

export interface HostOptions extends PortableHostOptions, OnPlatform {}

/** Allocates on an edge or any TURN server, and gives an invite with which guests connect. */
export async function host<Metadata = unknown>(options: HostOptions): Promise<Host<Metadata>> {
  requireKnownOptions(options, [...RENDEZVOUS_OPTIONS, ...HELLO_OPTIONS, 'server', 'maxGuests', 'platform']);
  return hostOn(options?.platform ?? defaultPlatform, options) as Promise<Host<Metadata>>;
}

export interface DialOptions extends PortableDialOptions, OnPlatform {}

/** Connects to the host that made the invite. */
export async function dial<Metadata = unknown>(
  invite: string,
  options: DialOptions = {},
): Promise<Peer<Metadata>> {
  requireKnownOptions(options, [...RENDEZVOUS_OPTIONS, ...HELLO_OPTIONS, 'platform']);
  return dialOn(options.platform ?? defaultPlatform, invite, options) as Promise<Peer<Metadata>>;
}

/** 256 random bits as text that can stand in a URL, for `join`'s `secret`. */
export function createSecret(): string {
  return makeSecret(defaultPlatform);
}

export interface IceAgentOptions extends AgentOptions, OnPlatform {}

/** An ICE agent (RFC 8445), trickled (RFC 8838). Its data is neither hidden nor authenticated. */
export class IceAgent extends PortableAgent {
  constructor(options: IceAgentOptions) {
    super(options, options?.platform ?? defaultPlatform);
  }
}

export interface CandidatePoolOptions extends PoolOptions, OnPlatform {}

/** Gathers ahead of need. Pass it to agents as `candidateSource`. */
export class CandidatePool extends PortablePool {
  constructor(options: CandidatePoolOptions = {}) {
    super(options, options.platform ?? defaultPlatform);
  }
}
