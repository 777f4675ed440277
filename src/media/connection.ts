// One `RTCPeerConnection` with one peer: it is made, grown and restarted here.
import type { Clock } from '../net/clock.ts';
import type { RtcConnection } from '../net/webrtc/rtc.ts';
import type { Peer } from '../session/peer/peer.ts';
import { IcefloeError } from '../support/error.ts';
import type { Layout } from './layout.ts';
import { type Content, isAllowedCandidate, MAX_CANDIDATES, withoutCandidates } from './signals.ts';

export interface MediaPlatform extends Clock {
  readonly Connection: new (configuration: RTCConfiguration) => RtcConnection;
  /** From 0 to 1. It need not be secret. */
  random(): number;
}

export interface ConnectionOwner {
  readonly peer: Peer;
  readonly layout: Layout;
  readonly platform: MediaPlatform;
  /** The codes that have been reported since media last flowed. */
  readonly reported: Set<string>;
  /** Counts an offer, ours or the peer's, unless there have been too many. */
  mayNegotiate(): boolean;
  send(content: Content): void;
  markDirty(): void;
  report(error: unknown): void;
  /** This connection is of no more use. */
  fail(error: unknown): void;
}

/** A connection that has been up gets this long to mend by itself. */
const GRACE = 1500;
/** Between two restarts of ICE. */
const ATTEMPT_TIME = 8000;
const GIVE_UP_AFTER = 20_000;

/** Only one side ever offers, so offers cannot cross. The other side's streams tell it how many slots to offer. */
export class MediaConnection {
  native: RtcConnection | undefined;
  readonly #owner: ConnectionOwner;
  readonly #isOfferer: boolean;
  readonly #candidates: string[] = [];
  /** A slot's transceivers name one stream, which keeps sound and picture in step. */
  readonly #syncGroups: MediaStream[] = [];
  /** The peer's latest description, until it is set. */
  #remote: Content | undefined;
  #candidatesLeft = 0;
  #isBusy = false;
  #isClosed = false;
  #downSince: number | undefined;
  #triedAt = 0;

  constructor(owner: ConnectionOwner, isOfferer: boolean) {
    this.#owner = owner;
    this.#isOfferer = isOfferer;
  }

  get isUp(): boolean {
    return this.native?.connectionState === 'connected';
  }

  get transceivers(): RTCRtpTransceiver[] {
    return this.native?.getTransceivers() ?? [];
  }

  receive(content: Content): void {
    const { candidate = '' } = content;
    if (content.sdp) this.#remote = content;
    if (isAllowedCandidate(candidate) && this.#candidates.length < MAX_CANDIDATES)
      this.#candidates.push(candidate);
  }

  /** Gives each sender its track, or takes it away. It never settles if the connection closes meanwhile. */
  attachTracks(): Promise<unknown> {
    const { tracks } = this.#owner.layout;
    return Promise.allSettled(
      this.transceivers.map(({ sender }, place) => sender.replaceTrack(tracks[place] ?? null)),
    );
  }

  /** `places` is how many transceivers the two sides need. Gives true if it is to be called again before long. */
  update(places: number, now: number): boolean | undefined {
    const { native, isUp } = this;
    const owner = this.#owner;
    const remote = this.#remote;
    if (isUp) owner.reported.clear();
    this.#downSince = native && !isUp ? (this.#downSince ?? now) : undefined;
    const downTime = now - (this.#downSince ?? now);
    // Once Firefox has failed, a restart connects it again, but it sends no more media.
    if (downTime > GIVE_UP_AFTER || native?.connectionState === 'failed')
      return void owner.fail(new IcefloeError('checks-failed', 'Media finds no route to the peer.'));
    if (this.#isBusy) return false;

    const isOverdue = downTime > GRACE && now - this.#triedAt > ATTEMPT_TIME;
    // Candidates that were gathered while the network is away would be of no use.
    const restart = isOverdue && owner.peer.state === 'connected';
    const mayOffer = this.#isOfferer && native?.signalingState !== 'have-local-offer';
    if (remote || (mayOffer && (restart || places > this.transceivers.length))) {
      if (!(remote && this.#isOfferer) && !owner.mayNegotiate()) return true;
      this.#remote = undefined;
      this.#isBusy = true;
      this.#triedAt = now;
      this.#negotiate(remote ?? { restart }, places).then(
        () => {
          this.#isBusy = false;
          owner.markDirty();
        },
        (error) => this.#isClosed || owner.fail(error),
      );
    } else {
      for (const candidate of this.#candidates.splice(0, this.#candidatesLeft)) {
        this.#candidatesLeft--;
        native?.addIceCandidate({ candidate, sdpMLineIndex: 0 }).catch(() => {});
      }
    }
    return native && !isUp;
  }

  close(): void {
    this.#isClosed = true;
    this.native?.close();
  }

  /** Takes the peer's description if there is one, and sends ours if one is due. */
  async #negotiate({ sdp, restart }: Content, places: number): Promise<void> {
    const owner = this.#owner;
    const isOfferer = this.#isOfferer;
    const send = (content: Content): unknown => this.#isClosed || owner.send(content);
    if (!this.native || (restart && !(sdp && isOfferer))) {
      const given = await owner.peer.getIceConfiguration().catch((error) => {
        if (!this.native) throw error;
        // Without the edge, a restart may still find a direct route.
        return this.native.getConfiguration();
      });
      if (this.#isClosed) return;
      const configuration = { ...given, bundlePolicy: 'max-bundle' as const };
      this.native?.setConfiguration(configuration);
      this.native ??= new owner.platform.Connection(configuration);
      this.native.onicecandidate = ({ candidate }) => candidate && send({ candidate: candidate.candidate });
      this.native.onconnectionstatechange = owner.markDirty;
    }
    const { native } = this;
    if (sdp) {
      await native.setRemoteDescription({
        type: isOfferer ? 'answer' : 'offer',
        sdp: withoutCandidates(sdp),
      });
      this.#candidatesLeft = MAX_CANDIDATES;
      if (isOfferer) return;
    } else {
      while (this.transceivers.length < places)
        for (const kind of ['audio', 'video']) native.addTransceiver(kind);
      if (restart) native.restartIce();
    }
    for (const [place, transceiver] of this.transceivers.entries()) {
      this.#syncGroups[place >> 1] ??= new MediaStream();
      transceiver.direction = 'sendrecv';
      transceiver.sender.setStreams(this.#syncGroups[place >> 1] as MediaStream);
    }
    await this.attachTracks();
    await native.setLocalDescription();
    send({ sdp: native.localDescription?.sdp, restart });
  }
}
