// The room that `join` gives.
import type { TraceEntry } from '../../ice/reports/trace.ts';
import { abilitiesOf } from '../../net/abilities.ts';
import type { Platform } from '../../net/platform.ts';
import { dropOldest } from '../../support/drop-oldest.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { errorCode, IcefloeError, toError, toIcefloeError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { ChannelHub, NOBODY } from '../channels/hub.ts';
import { MemoryBudget } from '../channels/memory-budget.ts';
import { type PathOptions, readPathOptions } from '../paths/options.ts';
import { stunUrlsOf } from '../paths/webrtc/stun-urls.ts';
import { OFFERS_PER_SECOND } from '../peer/control.ts';
import type { Decide } from '../peer/decision.ts';
import { readCloseOptions, withoutClosedPeers } from '../peer/linked-peer.ts';
import type { Channel, ChannelOptions, CloseOptions, Peer, PeerVisitor } from '../peer/peer.ts';
import type { Closing, PeerLink } from '../peer/peer-link.ts';
import { Roster } from '../peer/roster.ts';
import { Recovery } from '../recovery/recovery.ts';
import { prologueOf, pskFromSecret } from '../sealing/secret.ts';
import { SignalingClient } from '../signaling/client.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import type { EdgeMessage, WelcomeMessage } from '../signaling/messages.ts';
import { type Listing, MAX_CLIENTS, mayLink, type RoomRole } from '../signaling/roles.ts';
import { EdgeServers } from './edge-servers.ts';
import { Member, type RoomContext } from './member.ts';
import { ROOM_VERSION } from './payload.ts';
import { Preconnect } from './preconnect.ts';
import type { JoinOptions, Room, RoomEvents, RoomIceServer, RoomState } from './room.ts';
import { RoomCandidates, roomGatherSettings } from './room-candidates.ts';
import { ServerSeat } from './server-seat.ts';

/** Members beyond this many are not connected to, whatever the edge allows. */
const LIMITS = {
  member: { members: 1024, offersPerSecond: OFFERS_PER_SECOND },
  server: { members: 1024 + MAX_CLIENTS, offersPerSecond: 10 * OFFERS_PER_SECOND },
};
/** Of members that are away and have a history, the longest absent is forgotten first. */
const MAX_ABSENT = 2048;

/** Our place in a room: the signaling, the shared candidates, and the other members. */
export class JoinedRoom extends Emitter<RoomEvents> implements Room {
  readonly name: string;
  readonly #platform: Platform;
  readonly #paths: PathOptions;
  readonly #firstUrl: string;
  readonly #psk: Uint8Array;
  readonly #signaling: SignalingClient;
  readonly #servers: EdgeServers;
  readonly #members = new Map<string, Member>();
  readonly #absent = new Map<string, Member>();
  readonly #hub: ChannelHub;
  readonly #roster = new Roster();
  readonly #seat: ServerSeat;
  readonly #work = new PendingWork();
  readonly #trace = Object.assign(
    (entry: TraceEntry) => queueMicrotask(() => this.emitOrHold('trace', HELD_EVENTS, entry)),
    { isWanted: () => this.wouldDeliver('trace', HELD_EVENTS) },
  );
  /** From the first welcome on. */
  #membership: RoomContext | undefined;
  #preconnect: Preconnect | undefined;
  /** Why it has stopped, if the application has not closed it. */
  #interruption: IcefloeError | undefined;
  #role: RoomRole | undefined;
  #id = '';
  #identity: string | undefined;
  #state: RoomState = 'connected';

  constructor(platform: Platform, urls: readonly string[], name: string, options: JoinOptions) {
    super();
    this.name = name;
    this.#platform = platform;
    this.#paths = readPathOptions(options);
    this.#firstUrl = String(urls[0]);
    this.#psk = pskFromSecret(options.secret);
    this.#hub = new ChannelHub(platform, options);
    this.#seat = new ServerSeat(platform);
    this.#signaling = new SignalingClient({
      platform,
      urls,
      room: name,
      token: options.token,
      role: options.role,
      onWelcome: (welcome, listings) => this.#handleWelcome(welcome, listings),
      onDismissed: (reason) => void this.#dismiss(reason),
      onMessage: (message) => this.#membership && this.#handleMessage(this.#membership, message),
      onLost: () => {
        this.#setState('reconnecting');
        this.#membership?.recovery.edgeLost();
      },
    });
    this.#servers = new EdgeServers(platform, this.#signaling);
  }

  get id(): string {
    return this.#id;
  }

  get role(): RoomRole | undefined {
    return this.#role;
  }

  get state(): RoomState {
    return this.#state;
  }

  get peers(): Peer[] {
    return [...this.#members.values()].flatMap(({ link }) => (link?.isOpen ? [link.peer] : []));
  }

  get server(): Peer | undefined {
    const link = this.#seat.holder?.link;
    return link?.isOpen ? link.peer : undefined;
  }

  get iceServers(): RoomIceServer[] {
    return this.#servers.forRoom;
  }

  channel<Value, Response>(name: string, options?: ChannelOptions): Channel<Value, Response> {
    return this.#hub.channels.open<Value, Response>(name, options);
  }

  eachPeer(visitor: PeerVisitor): () => void {
    return this.#roster.each(visitor);
  }

  /** Resolves once an edge has welcomed us, and the gathering that this begins has its first candidate. */
  async open(): Promise<void> {
    const joining = this.#signaling.connect();
    if (!abilitiesOf(this.#platform).plainTransports)
      this.#preconnect = new Preconnect(this.#platform, webSocketUrlOf(this.#firstUrl, 'turn'), this.#trace);
    await joining.catch((error: unknown) => {
      // The caller of `join` gets what its own function threw.
      throw errorCode(error) === 'token-failed' ? toError(error).cause : error;
    });
    const candidates = this.#membership?.candidates;
    if (!candidates) return;
    // The edge may have named another URL, or another edge may have let us in.
    this.#work.add(candidates.source.current.done.then(() => this.#preconnect?.close()));
    await candidates.first().catch((error: unknown) => {
      throw this.#interruption ?? error;
    });
  }

  async close(options?: CloseOptions): Promise<void> {
    const how = readCloseOptions(options);
    this.#setState('closed');
    const delivering = this.#closeMembers(how);
    if (delivering.length > 0) await Promise.all(delivering);
    await Promise.all([this.#membership?.recovery.close(), this.#leave(), this.#work.settled()]);
  }

  get #limits(): (typeof LIMITS)['member'] {
    return this.#role === 'server' ? LIMITS.server : LIMITS.member;
  }

  /** Gives the closes that still deliver. */
  #closeMembers(how: Closing): Promise<void>[] {
    this.#hub.isClosed = true;
    this.#seat.close();
    return [...this.#members.values()].flatMap((member) => member.close(how) ?? []);
  }

  /** The application is told last, since it may end its process then. */
  async #dismiss(reason: IcefloeError): Promise<void> {
    this.#membership?.recovery.edge?.dismiss();
    if (this.#hub.isClosed) return;
    this.#interruption = reason;
    if (reason.code === 'evicted') for (const member of this.#members.values()) member.evict(reason);
    await Promise.all(this.#closeMembers({}));
    if (this.#state !== 'closed') this.#report(reason);
    await this.close();
  }

  /** The goodbyes and the `leave` are written before this returns, because a page that is left gets no more time. */
  #leave(): Promise<unknown> {
    for (const member of [...this.#members.values()]) {
      member.stop();
      this.#seat.forget(member);
    }
    this.#members.clear();
    this.#absent.clear();
    return Promise.all([
      this.#signaling.leave(),
      this.#membership?.candidates.source.close(),
      this.#preconnect?.close(),
    ]);
  }

  #handleWelcome(
    { id, role, identities, evicted = [], iceServers }: WelcomeMessage,
    listings: readonly Listing[],
  ): void {
    const settings = roomGatherSettings(iceServers, this.#signaling.url, this.#paths);
    const returning = this.#membership;
    const identity = new Map(Object.entries(identities ?? {})).get(id);
    const oursHasChanged = returning !== undefined && identity !== this.#identity;
    this.#id = id;
    this.#identity = identity;
    this.#servers.latest = iceServers;
    this.#servers.confirm();
    if (!returning) this.#takeRole(role);
    this.#membership ??= this.#begin(
      new RoomCandidates(this.#platform, settings, this.#trace, this.#preconnect?.connect),
    );
    const membership = this.#membership;
    membership.candidates.settings = settings;
    this.#setState('connected');
    returning?.recovery.welcomedAgain();
    for (const memberId of evicted) this.#members.get(memberId)?.evict(evictedError(memberId));
    const listed = new Set(listings.map((listing) => listing.id));
    for (const member of this.#members.values()) if (!listed.has(member.id)) void member.unlisted('missing');
    for (const listing of listings) this.#list(membership, listing, oursHasChanged);
  }

  /** A server's broadcast goes to the peers that it has, so it keeps nothing for a member that is connecting. */
  #takeRole(role: RoomRole | undefined): void {
    const [hub, seat] = [this.#hub, this.#seat];
    this.#role = role;
    if (role === 'server') hub.budget = new MemoryBudget();
    else if (role === 'client') {
      hub.server = seat;
      hub.everyone = () => [seat.holder?.findAddressee() ?? NOBODY];
    } else hub.everyone = () => [...this.#members.values()].flatMap((member) => member.findAddressee() ?? []);
  }

  #begin(candidates: RoomCandidates): RoomContext {
    const [platform, signaling] = [this.#platform, this.#signaling];
    const report = (error: IcefloeError, memberId?: string): void => this.#report(error, memberId);
    const decide: Decide = (kind, peerId, reason, to) => {
      if (this.hasListener('decision'))
        this.emitSoon('decision', { kind, peerId, to, reason, timestamp: platform.unixTime() });
    };
    const suspend = (): void => {
      this.#interruption ??= new IcefloeError(
        'closed',
        'The user left the page before it had joined the room.',
      );
      this.#setState('reconnecting');
      this.#work.add(this.#leave());
    };
    const shared = { platform, candidates, signaling, report, decide };
    const recovery = new Recovery({ ...shared, members: this.#members, suspend });
    return {
      ...shared,
      ...this.#paths,
      recovery,
      source: candidates.source,
      stunUrls: () => stunUrlsOf(candidates.settings.servers),
      iceServers: (signal) => this.#servers.confirmed(signal),
      trace: this.#trace,
      hub: this.#hub,
      work: this.#work,
      offers: new TokenBucket(this.#limits.offersPerSecond, this.#limits.offersPerSecond),
      parametersFor: (id) => ({
        prologue: prologueOf(`icefloe room ${ROOM_VERSION}`, this.name, ...[id, this.#id].sort()),
        psk: this.#psk,
      }),
      linkChanged: (link, isFirstOpen) => this.#followLink(link, isFirstOpen),
      forget: (member) => {
        member.stop();
        this.#members.delete(member.id);
        this.#seat.forget(member);
        if (member.hasHistory) this.#absent.set(member.id, member);
        dropOldest(this.#absent, MAX_ABSENT);
      },
    };
  }

  #handleMessage(membership: RoomContext, message: EdgeMessage): void {
    const { recovery, candidates } = membership;
    if (message.type === 'joined') this.#list(membership, message);
    else if (message.type === 'left' && message.evicted)
      this.#members.get(message.id)?.evict(evictedError(message.id));
    else if (message.type === 'left')
      void this.#members.get(message.id)?.unlisted(message.reason === 'left' ? 'left' : 'lost');
    else if (message.type === 'signal') this.#members.get(message.from)?.receive(message.payload);
    else if (message.type === 'pong') this.#servers.confirm();
    else if (message.type === 'draining') recovery.edgeDraining();
    else if (message.type === 'ice-servers') {
      try {
        candidates.settings = roomGatherSettings(message.iceServers, this.#signaling.url, this.#paths);
        this.#servers.latest = message.iceServers;
      } catch (error) {
        this.#report(toIcefloeError(error, 'invalid-argument'));
      }
    }
  }

  #list(membership: RoomContext, listing: Listing, oursHasChanged = false): void {
    const member = mayLink(this.#role, listing.role) && this.#getOrAddMember(membership, listing.id);
    if (!member) return;
    member.listed(listing, oursHasChanged);
    this.#seat.listed(member);
  }

  #getOrAddMember(membership: RoomContext, id: string): Member | undefined {
    const known = this.#members.get(id);
    if (known || id === this.#id || this.#members.size >= this.#limits.members || this.#hub.isClosed)
      return known;
    const member = this.#absent.get(id) ?? new Member(membership, id, this.#id < id);
    this.#absent.delete(id);
    this.#members.set(id, member);
    return member;
  }

  #followLink(link: PeerLink, isFirstOpen: boolean): void {
    const { peer, state } = link;
    // A room that is closing lets a link open only to deliver the broadcasts that were kept for it.
    const isAnnounced = isFirstOpen && !this.#hub.isClosed;
    if (isAnnounced) queueMicrotask(() => this.emitOrHold('peer', this.#limits.members + HELD_EVENTS, peer));
    this.#roster.follow(link, isAnnounced);
    if (peer.role === 'server' && !this.#hub.isClosed) this.#seat.release();
    if (state.kind === 'closed') queueMicrotask(() => this.reviseHeld('peer', withoutClosedPeers));
  }

  #report(error: IcefloeError, memberId?: string): void {
    queueMicrotask(() => this.emitOrHold('error', HELD_EVENTS, error, memberId));
  }

  #setState(state: RoomState): void {
    if (state === this.#state || this.#state === 'closed') return;
    this.#state = state;
    this.emitSoon('state', state);
  }
}

function evictedError(id: string): IcefloeError {
  return new IcefloeError('evicted', `The peer ${id} has been evicted from the room.`);
}
