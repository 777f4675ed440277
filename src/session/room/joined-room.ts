import { Gatherer } from '../../ice/gathering/gatherer.ts';
import { type GatherSettings, gatherSettings } from '../../ice/gathering/settings.ts';
import type { TraceEntry } from '../../ice/reports/trace.ts';
import type { Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Emitter, HELD_EVENTS } from '../../support/emitter.ts';
import { toError } from '../../support/error.ts';
import { PendingWork } from '../../support/pending-work.ts';
import { watchAddresses } from '../paths/address-watch.ts';
import { Supply } from '../paths/shared-gatherer.ts';
import type { Peer } from '../peer/peer.ts';
import { SESSION_PACING } from '../peer/peer-link.ts';
import { prologueOf, pskFromSecret } from '../sealing/secret.ts';
import { SignalingClient } from '../signaling/client.ts';
import { webSocketUrlOf } from '../signaling/edge-url.ts';
import type { EdgeIceServer, EdgeMessage, WelcomeMessage } from '../signaling/messages.ts';
import { ROOM_VERSION, unwrapPayload, wrapPayload } from './payload.ts';
import { EarlyConnection } from './preconnect.ts';
import { Member } from './remote-member.ts';
import type { JoinOptions, Room, RoomEvents, RoomState } from './room.ts';

/** Members beyond this are not connected to, whatever the edge allows. */
const MOST_MEMBERS = 1024;

/** Our place in a room: the signaling, the shared candidates, and a link for each other member. */
export class Membership extends Emitter<RoomEvents> implements Room {
  readonly name: string;
  readonly #platform: Platform;
  readonly #policy: JoinOptions['iceTransportPolicy'];
  readonly #firstUrl: string;
  readonly #psk: Uint8Array;
  readonly #signaling: SignalingClient;
  readonly #members = new Map<string, Member>();
  readonly #work = new PendingWork();
  readonly #trace = (entry: TraceEntry): void =>
    queueMicrotask(() => this.emitOrHold('trace', HELD_EVENTS, entry));
  #settings: GatherSettings;
  #supply: Supply | undefined;
  #early: EarlyConnection | undefined;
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
      welcomed: (welcome) => this.#welcomed(welcome),
      heard: (message) => this.#heard(message),
      lost: () => this.#enter('reconnecting'),
      refused: (reason) => this.#report(reason),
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

  /** Gives the gatherer that began with the welcome. */
  async enter(): Promise<Gatherer | undefined> {
    const joining = this.#signaling.connect();
    if (!this.#platform.bind)
      this.#early = new EarlyConnection(this.#platform, webSocketUrlOf(this.#firstUrl, 'turn'));
    await joining;
    const gatherer = this.#supply?.gatherer;
    // The edge may have named another URL, or another edge may have let us in.
    if (gatherer) this.#work.add(gatherer.done.then(() => this.#early?.close()));
    return gatherer;
  }

  async close(): Promise<void> {
    this.#enter('closed');
    this.#stopWatching();
    for (const member of [...this.#members.values()]) member.close({ sayGoodbye: true });
    await Promise.all([
      this.#signaling.close(),
      this.#supply?.close(),
      this.#early?.close(),
      this.#work.settled(),
    ]);
  }

  #settingsFor(iceServers: readonly EdgeIceServer[]): GatherSettings {
    return {
      ...gatherSettings({ iceServers, iceTransportPolicy: this.#policy, pacing: SESSION_PACING }),
      oneRelay: true,
    };
  }

  #welcomed({ id, members, iceServers }: WelcomeMessage): void {
    this.#id = id;
    this.#settings = this.#settingsFor(iceServers);
    if (this.#supply) {
      this.#enter('connected');
      // This may be another edge, or the same one without its allocations.
      this.#supply.renew({ atOnce: true });
    } else {
      const gather = (): Gatherer =>
        new Gatherer(this.#platform, this.#settings, { trace: this.#trace, connect: this.#early?.connect });
      const supply = new Supply(this.#platform, gather, (change) => {
        for (const { link } of this.#members.values()) link?.resupply(change);
      });
      this.#supply = supply;
      this.#stopWatching = watchAddresses(this.#platform, () => {
        supply.moved = true;
        this.#signaling.reconnect();
      });
    }
    for (const [id, member] of [...this.#members]) if (!members.includes(id)) member.depart();
    for (const id of members) this.#member(id)?.arrive();
  }

  #heard(message: EdgeMessage): void {
    if (message.type === 'joined') this.#member(message.id)?.arrive();
    else if (message.type === 'left') {
      const member = this.#members.get(message.id);
      if (message.reason === 'left') member?.close({ sayGoodbye: false });
      else member?.depart();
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

  #member(id: string): Member | undefined {
    const source = this.#supply;
    const known = this.#members.get(id);
    if (known || !source || id === this.#id || this.#members.size >= MOST_MEMBERS) return known;
    const ids = [id, this.#id].sort();
    const member = new Member({
      platform: this.#platform,
      id,
      source,
      iceTransportPolicy: this.#policy,
      trace: this.#trace,
      terms: { prologue: prologueOf(`icefloe room ${ROOM_VERSION}`, this.name, ...ids), psk: this.#psk },
      offers: ids[0] === this.#id,
      work: this.#work,
      transmit: (message) => this.#signaling.signal(id, wrapPayload(message)),
      opened: (link) => queueMicrotask(() => this.emitOrHold('peer', MOST_MEMBERS, link)),
      stuck: () => this.#signaling.connected && source.renew(),
      failed: (reason) => this.#report(reason, id),
      gone: () => this.#members.delete(id),
    });
    this.#members.set(id, member);
    return member;
  }

  #report(error: Error, memberId?: string): void {
    queueMicrotask(() => this.emitOrHold('error', HELD_EVENTS, error, memberId));
  }

  #enter(state: RoomState): void {
    if (state === this.#state || this.#state === 'closed') return;
    this.#state = state;
    this.emitSoon('state', state);
  }
}
