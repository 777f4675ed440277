// The room that `join` gives.
import type { TraceEntry } from '../../ice/reports/trace.ts';
import { abilitiesOf } from '../../net/abilities.ts';
import type { Platform } from '../../net/platform.ts';
import { requireSignal } from '../../support/abort.ts';
import { dropOldest } from '../../support/drop-oldest.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { errorCode, IcefloeError, toError, toIcefloeError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { TokenBucket } from '../../support/token-bucket.ts';
import { ChannelHub } from '../channels/hub.ts';
import { checkWebRtcOptions, stunUrlsOf, type WebRtcOptions } from '../paths/webrtc/options.ts';
import { OFFERS_PER_SECOND } from '../peer/control.ts';
import type { Decide } from '../peer/decision.ts';
import { withoutClosedPeers } from '../peer/linked-peer.ts';
import type { Channel, CloseOptions, Peer } from '../peer/peer.ts';
import { Recovery } from '../recovery/recovery.ts';
import { prologueOf, pskFromSecret } from '../sealing/secret.ts';
import { SignalingClient } from '../signaling/client.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import type { EdgeIceServer, EdgeMessage, WelcomeMessage } from '../signaling/messages.ts';
import { Member, type RoomContext } from './member.ts';
import { ROOM_VERSION } from './payload.ts';
import { Preconnect } from './preconnect.ts';
import type { JoinOptions, Room, RoomEvents, RoomIceServer, RoomState } from './room.ts';
import { RoomCandidates, roomGatherSettings } from './room-candidates.ts';

/** Members beyond this are not connected to, whatever the edge allows. */
const MAX_MEMBERS = 1024;
/** Of members that are away and have a history, the longest absent is forgotten first. */
const MAX_ABSENT = 2048;

/** Our place in a room: the signaling, the shared candidates, and the other members. */
export class JoinedRoom extends Emitter<RoomEvents> implements Room {
  readonly name: string;
  readonly #platform: Platform;
  readonly #policy: JoinOptions['iceTransportPolicy'];
  readonly #webRtc: WebRtcOptions;
  readonly #firstUrl: string;
  readonly #psk: Uint8Array;
  readonly #signaling: SignalingClient;
  readonly #members = new Map<string, Member>();
  readonly #absent = new Map<string, Member>();
  readonly #hub: ChannelHub;
  readonly #work = new PendingWork();
  readonly #trace = Object.assign(
    (entry: TraceEntry) => queueMicrotask(() => this.emitOrHold('trace', HELD_EVENTS, entry)),
    { isWanted: () => this.wouldDeliver('trace', HELD_EVENTS) },
  );
  /** From the first welcome on. */
  #membership: RoomContext | undefined;
  #preconnect: Preconnect | undefined;
  #wasHidden = false;
  #id = '';
  #identity: string | undefined;
  #iceServers: readonly EdgeIceServer[] = [];
  #state: RoomState = 'connected';

  constructor(platform: Platform, urls: readonly string[], name: string, options: JoinOptions) {
    super();
    this.name = name;
    this.#platform = platform;
    this.#policy = options.iceTransportPolicy;
    this.#webRtc = checkWebRtcOptions(options);
    this.#firstUrl = String(urls[0]);
    this.#psk = pskFromSecret(options.secret);
    this.#hub = new ChannelHub(options, () =>
      [...this.#members.values()].flatMap((member) => member.findAddressee() ?? []),
    );
    // Throws for a bad policy, before anything is opened.
    roomGatherSettings([], this.#policy);
    this.#signaling = new SignalingClient({
      platform,
      urls,
      room: name,
      token: options.token,
      onWelcome: (welcome) => this.#handleWelcome(welcome),
      onMessage: (message) => this.#membership && this.#handleMessage(this.#membership, message),
      onLost: () => {
        this.#setState('reconnecting');
        this.#membership?.recovery.edgeLost();
      },
    });
  }

  get id(): string {
    return this.#id;
  }

  get state(): RoomState {
    return this.#state;
  }

  get peers(): Peer[] {
    return [...this.#members.values()].flatMap(({ link }) => (link?.isOpen ? [link.peer] : []));
  }

  get iceServers(): RoomIceServer[] {
    return this.#iceServers.map((server) => ({ ...server, urls: [server.urls].flat() }));
  }

  channel<Value, Response>(name: string): Channel<Value, Response> {
    return this.#hub.channels.open<Value, Response>(name);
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
      throw this.#wasHidden
        ? new IcefloeError('closed', 'The user left the page before it had joined the room.')
        : error;
    });
  }

  async close(options?: CloseOptions): Promise<void> {
    const signal = requireSignal(options?.signal);
    this.#setState('closed');
    this.#hub.isClosed = true;
    const delivering = [...this.#members.values()].flatMap((member) => member.close(signal) ?? []);
    if (delivering.length > 0) await Promise.all(delivering);
    await Promise.all([this.#membership?.recovery.close(), this.#leave(), this.#work.settled()]);
  }

  /** The goodbyes and the `leave` are written before this returns, because a page that is left gets no more time. */
  #leave(): Promise<unknown> {
    for (const member of [...this.#members.values()]) member.stop();
    this.#members.clear();
    this.#absent.clear();
    return Promise.all([
      this.#signaling.leave(),
      this.#membership?.candidates.source.close(),
      this.#preconnect?.close(),
    ]);
  }

  #handleWelcome({ id, members, identities, iceServers }: WelcomeMessage): void {
    const settings = roomGatherSettings(iceServers, this.#policy);
    const returning = this.#membership;
    const identityOf = new Map(Object.entries(identities ?? {}));
    const oursHasChanged = returning !== undefined && identityOf.get(id) !== this.#identity;
    this.#id = id;
    this.#identity = identityOf.get(id);
    this.#iceServers = iceServers;
    this.#membership ??= this.#begin(
      new RoomCandidates(this.#platform, settings, this.#trace, this.#preconnect?.connect),
    );
    const membership = this.#membership;
    membership.candidates.settings = settings;
    this.#setState('connected');
    returning?.recovery.welcomedAgain();
    const listed = new Set(members);
    for (const member of this.#members.values()) if (!listed.has(member.id)) void member.unlisted('missing');
    for (const memberId of listed)
      this.#getOrAddMember(membership, memberId)?.listed(identityOf.get(memberId), oursHasChanged);
  }

  #begin(candidates: RoomCandidates): RoomContext {
    const [platform, signaling] = [this.#platform, this.#signaling];
    const report = (error: IcefloeError, memberId?: string): void => this.#report(error, memberId);
    const decide: Decide = (kind, peerId, reason, to) => {
      if (this.hasListener('decision'))
        this.emitSoon('decision', { kind, peerId, to, reason, timestamp: platform.unixTime() });
    };
    const suspend = (): void => {
      this.#wasHidden = true;
      this.#setState('reconnecting');
      this.#work.add(this.#leave());
    };
    const shared = { platform, candidates, signaling, report, decide };
    const recovery = new Recovery({ ...shared, members: this.#members, suspend });
    candidates.source.onLost = (kind) => recovery.socketLost(kind);
    return {
      ...shared,
      ...this.#webRtc,
      recovery,
      source: candidates.source,
      iceTransportPolicy: this.#policy,
      stunUrls: () => stunUrlsOf(candidates.settings.servers),
      trace: this.#trace,
      hub: this.#hub,
      work: this.#work,
      offers: new TokenBucket(OFFERS_PER_SECOND, OFFERS_PER_SECOND),
      linkChanged: ({ peer, state }, isFirstOpen) => {
        // A room that is closing lets a link open only to deliver the broadcasts that were kept for it.
        if (isFirstOpen && this.#state !== 'closed')
          queueMicrotask(() => this.emitOrHold('peer', MAX_MEMBERS + HELD_EVENTS, peer));
        if (state.kind === 'closed') queueMicrotask(() => this.reviseHeld('peer', withoutClosedPeers));
      },
      forget: (member) => {
        member.stop();
        this.#members.delete(member.id);
        if (member.hasHistory) this.#absent.set(member.id, member);
        dropOldest(this.#absent, MAX_ABSENT);
      },
    };
  }

  #handleMessage(membership: RoomContext, message: EdgeMessage): void {
    const { recovery, candidates } = membership;
    if (message.type === 'joined') this.#getOrAddMember(membership, message.id)?.listed(message.identity);
    else if (message.type === 'left')
      void this.#members.get(message.id)?.unlisted(message.reason === 'left' ? 'left' : 'lost');
    else if (message.type === 'signal') this.#members.get(message.from)?.receive(message.payload);
    else if (message.type === 'draining') recovery.edgeDraining();
    else if (message.type === 'ice-servers') {
      try {
        candidates.settings = roomGatherSettings(message.iceServers, this.#policy);
        this.#iceServers = message.iceServers;
      } catch (error) {
        this.#report(toIcefloeError(error, 'invalid-argument'));
      }
    }
  }

  #getOrAddMember(membership: RoomContext, id: string): Member | undefined {
    const known = this.#members.get(id);
    if (known || id === this.#id || this.#members.size >= MAX_MEMBERS || this.#state === 'closed')
      return known;
    const ids = [id, this.#id].sort();
    const prologue = prologueOf(`icefloe room ${ROOM_VERSION}`, this.name, ...ids);
    const parameters = { prologue, psk: this.#psk };
    const member = this.#absent.get(id) ?? new Member(membership, id, ids[0] === this.#id, parameters);
    this.#absent.delete(id);
    this.#members.set(id, member);
    return member;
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
