// The room that `join` gives.
import { Gatherer } from '../../ice/gathering/gatherer.ts';
import { type GatherSettings, gatherSettings } from '../../ice/gathering/settings.ts';
import { explainNoCandidates } from '../../ice/reports/failure.ts';
import type { TraceEntry } from '../../ice/reports/trace.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { toError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { watchAddresses } from '../paths/address-watch.ts';
import { SharedGatherer } from '../paths/shared-gatherer.ts';
import type { Peer } from '../peer/peer.ts';
import { SESSION_PACING } from '../peer/peer-link.ts';
import { prologueOf, pskFromSecret } from '../sealing/secret.ts';
import { SignalingClient } from '../signaling/client.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import type { EdgeIceServer, EdgeMessage, WelcomeMessage } from '../signaling/messages.ts';
import { ROOM_VERSION, unwrapPayload, wrapPayload } from './payload.ts';
import { Preconnect } from './preconnect.ts';
import { RemoteMember } from './remote-member.ts';
import type { JoinOptions, Room, RoomEvents, RoomState } from './room.ts';

/** Members beyond this are not connected to, whatever the edge allows. */
const MAX_MEMBERS = 1024;

/** Our place in a room: the signaling, the shared candidates, and a link for each other member. */
export class JoinedRoom extends Emitter<RoomEvents> implements Room {
  readonly name: string;
  readonly #platform: Platform;
  readonly #policy: JoinOptions['iceTransportPolicy'];
  readonly #firstUrl: string;
  readonly #psk: Uint8Array;
  readonly #signaling: SignalingClient;
  readonly #members = new Map<string, RemoteMember>();
  readonly #work = new PendingWork();
  readonly #trace = (entry: TraceEntry): void =>
    queueMicrotask(() => this.emitOrHold('trace', HELD_EVENTS, entry));
  #settings: GatherSettings;
  #gatherer: SharedGatherer | undefined;
  #preconnect: Preconnect | undefined;
  #stopWatching: () => void = ignore;
  #id = '';
  #state: RoomState = 'connected';

  constructor(platform: Platform, urls: readonly string[], name: string, options: JoinOptions) {
    super();
    this.name = name;
    this.#platform = platform;
    this.#policy = options.iceTransportPolicy;
    this.#firstUrl = String(urls[0]);
    this.#psk = pskFromSecret(options.secret);
    this.#settings = this.#settingsFor([]);
    this.#signaling = new SignalingClient({
      platform,
      urls,
      room: name,
      token: options.token,
      onWelcome: (welcome) => this.#handleWelcome(welcome),
      onMessage: (message) => this.#handleMessage(message),
      onLost: () => this.#setState('reconnecting'),
      onRefused: (reason) => this.#report(reason),
    });
  }

  get id(): string {
    return this.#id;
  }

  get state(): RoomState {
    return this.#state;
  }

  get peers(): Peer[] {
    return [...this.#members.values()].flatMap(({ link }) => (link && !link.opening ? [link] : []));
  }

  /** Resolves once an edge has welcomed us, and the gathering that this begins has its first candidate. */
  async open(): Promise<void> {
    const joining = this.#signaling.connect();
    if (!this.#platform.bind)
      this.#preconnect = new Preconnect(this.#platform, webSocketUrlOf(this.#firstUrl, 'turn'));
    await joining;
    const gatherer = this.#gatherer?.current;
    if (!gatherer) return;
    // The edge may have named another URL, or another edge may have let us in.
    this.#work.add(gatherer.done.then(() => this.#preconnect?.close()));
    await firstCandidate(gatherer, this.#policy === 'relay' || !this.#platform.bind);
  }

  async close(): Promise<void> {
    this.#setState('closed');
    this.#stopWatching();
    for (const member of [...this.#members.values()]) member.close({ sayGoodbye: true });
    await Promise.all([
      this.#signaling.close(),
      this.#gatherer?.close(),
      this.#preconnect?.close(),
      this.#work.settled(),
    ]);
  }

  #settingsFor(iceServers: readonly EdgeIceServer[]): GatherSettings {
    return {
      ...gatherSettings({ iceServers, iceTransportPolicy: this.#policy, pacing: SESSION_PACING }),
      oneRelay: true,
    };
  }

  #handleWelcome({ id, members, iceServers }: WelcomeMessage): void {
    this.#id = id;
    this.#settings = this.#settingsFor(iceServers);
    if (this.#gatherer) {
      this.#setState('connected');
      // This may be another edge, or the same one without its allocations.
      this.#gatherer.regather({ atOnce: true });
    } else {
      const gather = (): Gatherer =>
        new Gatherer(this.#platform, this.#settings, {
          trace: this.#trace,
          connect: this.#preconnect?.connect,
        });
      const gatherer = new SharedGatherer(this.#platform, gather, (change) => {
        for (const { link } of this.#members.values()) link?.candidatesChanged(change);
      });
      this.#gatherer = gatherer;
      this.#stopWatching = watchAddresses(this.#platform, () => {
        gatherer.addressesChanged = true;
        this.#signaling.reconnect();
      });
    }
    for (const [memberId, member] of [...this.#members]) if (!members.includes(memberId)) member.markAbsent();
    for (const memberId of members) this.#getOrAddMember(memberId)?.markPresent();
  }

  #handleMessage(message: EdgeMessage): void {
    if (message.type === 'joined') this.#getOrAddMember(message.id)?.markPresent();
    else if (message.type === 'left') {
      const member = this.#members.get(message.id);
      if (message.reason === 'left') member?.close({ sayGoodbye: false });
      else member?.markAbsent();
    } else if (message.type === 'signal') {
      const payload = unwrapPayload(message.payload);
      if (payload) this.#members.get(message.from)?.receive(payload);
    } else if (message.type === 'ice-servers') {
      try {
        this.#settings = this.#settingsFor(message.iceServers);
      } catch (error) {
        this.#report(toError(error));
      }
    }
  }

  #getOrAddMember(id: string): RemoteMember | undefined {
    const source = this.#gatherer;
    const known = this.#members.get(id);
    if (known || !source || id === this.#id || this.#members.size >= MAX_MEMBERS) return known;
    const ids = [id, this.#id].sort();
    const member = new RemoteMember({
      platform: this.#platform,
      id,
      source,
      iceTransportPolicy: this.#policy,
      trace: this.#trace,
      parameters: { prologue: prologueOf(`icefloe room ${ROOM_VERSION}`, this.name, ...ids), psk: this.#psk },
      isOfferer: ids[0] === this.#id,
      work: this.#work,
      sendControl: (message) => this.#signaling.signal(id, wrapPayload(message)),
      onOpen: (link) => queueMicrotask(() => this.emitOrHold('peer', MAX_MEMBERS, link)),
      onRestartFailed: () => this.#signaling.connected && source.regather(),
      onFailure: (reason) => this.#report(reason, id),
      onGone: () => this.#members.delete(id),
    });
    this.#members.set(id, member);
    return member;
  }

  #report(error: Error, memberId?: string): void {
    queueMicrotask(() => this.emitOrHold('error', HELD_EVENTS, error, memberId));
  }

  #setState(state: RoomState): void {
    if (state === this.#state || this.#state === 'closed') return;
    this.#state = state;
    this.emitSoon('state', state);
  }
}

/** A member without a candidate could reach nobody, which is better said at once. */
function firstCandidate(gatherer: Gatherer, needsRelay: boolean): Promise<unknown> {
  return new Promise((resolve, reject) =>
    gatherer.subscribe({
      candidate: resolve,
      complete: () => reject(explainNoCandidates(gatherer, needsRelay)),
    }),
  );
}
