// Congestion control by a model of the path: BBR version 1 (draft-cardwell-iccrg-bbr-congestion-control-00).
// Sizes are in bytes, times in milliseconds, and rates in bytes per millisecond.
import type { AckSample } from './delivery-rate.ts';
import { FULL_PACKET, SHARED_CREDIT } from './limits.ts';
import { QueueLimit } from './queue-limit.ts';

const INITIAL_WINDOW = 32 * FULL_PACKET;
const MIN_WINDOW = 4 * FULL_PACKET;
/** 2/ln 2, the least gain that doubles the rate in each round. */
const STARTUP_GAIN = 2.885;
const WINDOW_GAIN = 2;
const GAIN_CYCLE = [1.25, 0.75, 1, 1, 1, 1, 1, 1];
/** The draft drains for one round. An estimate that is a little high then leaves a queue that grows with each cycle. */
const MAX_DRAIN_ROUNDS = 3;
/** A little below the estimate, so that a queue at the bottleneck drains. */
const PACING_MARGIN = 0.99;
const FILTER_ROUNDS = 10;
const MIN_RTT_LIFETIME = 10_000;
const PROBE_RTT_TIME = 200;
/** On a shorter path, a round trip measures our own event loops, so rounds and phases last at least this long. */
const MIN_ROUND_TIME = 8;
/** The window also covers this much delay in the two event loops. */
const HOST_DELAY = 3;
/** A stall holds back so many bytes and lasts this share of a round trip at least. It counts up to so many round trips. */
const STALL = { leastBytes: 6 * FULL_PACKET, leastShare: 0.25, mostShare: 1.5 };

export interface PipeTraits {
  /** The window covers so many milliseconds beyond the round trip. */
  readonly pipeDelay?: number;
  /** Only then does the window allow for stalls. Those of SCTP's slow start would make it overflow the line's queue. */
  readonly mayUseTcp?: boolean;
}

/** The largest value of the last few rounds. */
class MaxFilter {
  value = 0;
  readonly #rounds = [0];

  add(sample: number, inNewRound: boolean): void {
    const rounds = this.#rounds;
    if (inNewRound && rounds.unshift(0) > FILTER_ROUNDS) rounds.pop();
    rounds[0] = Math.max(rounds[0] ?? 0, sample);
    this.value = inNewRound ? Math.max(...rounds) : Math.max(this.value, sample);
  }
}

export class Bbr {
  /** How many bytes may be in flight. */
  window = INITIAL_WINDOW;
  pacingRate: number;
  #mode: 'startup' | 'drain' | 'probe-bandwidth' | 'probe-rtt' = 'startup';
  readonly #bandwidth = new MaxFilter();
  /** How far acknowledgements have run ahead of the rate, as they do when they come in bunches. */
  readonly #extraAcked = new MaxFilter();
  /** How long acknowledgements have stood still while nothing was lost, as when TCP repairs a loss below us. */
  readonly #stall = new MaxFilter();
  #lastAck: { at: number; sentAt: number } | undefined;
  readonly #queueLimit = new QueueLimit();
  readonly #pipeDelay: number;
  readonly #mayUseTcp: boolean;
  #bunch = { startedAt: 0, acked: 0 };
  #minRtt = Number.POSITIVE_INFINITY;
  #minRttAt = 0;
  /** The least round trip in the second half of that lifetime, among packets that were sent at an easy pace. */
  #easyRtt = Number.POSITIVE_INFINITY;
  #round = { startedAt: 0, endsAfter: 0, isInFilter: false };
  #bestBandwidth = 0;
  #roundsWithoutGrowth = 0;
  #phase = 0;
  #phaseStartedAt = 0;
  #probeRttEndsAt: number | undefined;
  #windowBeforeProbe = 0;

  constructor(roundTripTime: number, { pipeDelay = 0, mayUseTcp = true }: PipeTraits) {
    this.#pipeDelay = pipeDelay;
    this.#mayUseTcp = mayUseTcp;
    this.pacingRate = (STARTUP_GAIN * INITIAL_WINDOW) / roundTripTime;
  }

  get bandwidth(): number {
    return this.#bandwidth.value;
  }

  onAck(now: number, sample: AckSample): void {
    const { newest, rate } = sample;
    const newRound =
      newest.delivered >= this.#round.endsAfter && now >= this.#round.startedAt + MIN_ROUND_TIME;
    if (newRound) this.#round = { startedAt: now, endsAfter: sample.delivered, isInFilter: false };
    // Rounds in which we had little to send do not age the estimate.
    const limited = newest.appLimited || this.#mode === 'probe-rtt';
    if (!limited || rate > this.bandwidth) {
      this.#bandwidth.add(rate, !this.#round.isInFilter);
      this.#round.isInFilter = true;
    }
    if (newRound && !limited) this.#checkGrowth();
    this.#measureBunching(now, sample.acked, newRound);
    this.#updateMinRtt(now, sample.rtt, newest.appLimited);
    if (this.#mayUseTcp) this.#measureStall(now, sample, newRound);
    this.#queueLimit.onAck(now, sample, { bandwidth: this.bandwidth, minRtt: this.#pathTime }, newRound);
    this.#updateMode(now, sample);
    this.#updateControls(sample);
  }

  /** Packets that the loss timer found. */
  onLoss(lost: number): void {
    this.window = Math.max(this.window - lost, MIN_WINDOW);
  }

  get #isPipeFull(): boolean {
    return this.#roundsWithoutGrowth >= 3;
  }

  /** How long a packet may take without waiting in a queue. */
  get #pathTime(): number {
    return this.#minRtt + Math.min(this.#stall.value, STALL.mostShare * this.#minRtt);
  }

  /** What must be in flight to keep the path busy at `gain` times the estimated rate. */
  #inFlightFor(gain: number): number {
    return this.bandwidth * (gain * this.#pathTime + HOST_DELAY + this.#pipeDelay) + MIN_WINDOW;
  }

  #checkGrowth(): void {
    if (this.#isPipeFull) return;
    const grew = this.bandwidth >= 1.25 * this.#bestBandwidth;
    if (grew) this.#bestBandwidth = this.bandwidth;
    this.#roundsWithoutGrowth = grew ? 0 : this.#roundsWithoutGrowth + 1;
  }

  #measureBunching(now: number, acked: number, newRound: boolean): void {
    if (this.#bunch.acked <= this.bandwidth * (now - this.#bunch.startedAt))
      this.#bunch = { startedAt: now, acked: 0 };
    this.#bunch.acked += acked;
    const extra = this.#bunch.acked - this.bandwidth * (now - this.#bunch.startedAt);
    this.#extraAcked.add(Math.min(extra, this.window, 100 * this.bandwidth), newRound);
  }

  /** A queue delays each packet a little more than the last. A stall delays the next one by much, all at once. */
  #measureStall(now: number, { oldestSentAt, newest, hasEverLost }: AckSample, newRound: boolean): void {
    const last = this.#lastAck ?? { at: now, sentAt: oldestSentAt };
    const jump = now - last.at - (oldestSentAt - last.sentAt);
    const isStall =
      !hasEverLost && jump > STALL.leastShare * this.#minRtt && jump * this.bandwidth > STALL.leastBytes;
    this.#stall.add(isStall ? jump : 0, newRound);
    [last.at, last.sentAt, this.#lastAck] = [now, newest.sentAt, last];
  }

  /** §4.3.5: a flow that leaves the queue empty by itself measures the path as it goes, and needs no probe. */
  #updateMinRtt(now: number, rtt: number, appLimited: boolean): void {
    const age = Number.isFinite(this.#minRtt) ? now - this.#minRttAt : 0;
    if (appLimited && age > MIN_RTT_LIFETIME / 2) this.#easyRtt = Math.min(this.#easyRtt, rtt);
    const expired = age > MIN_RTT_LIFETIME;
    const needsProbe = expired && !Number.isFinite(this.#easyRtt);
    if (rtt <= this.#minRtt || expired) {
      this.#minRtt = Math.min(rtt, this.#easyRtt);
      this.#minRttAt = now;
      this.#easyRtt = Number.POSITIVE_INFINITY;
    }
    if (!needsProbe || this.#mode === 'probe-rtt') return;
    this.#mode = 'probe-rtt';
    this.#probeRttEndsAt = undefined;
    this.#windowBeforeProbe = this.window;
  }

  #updateMode(now: number, { inFlight, acked, lost, newest }: AckSample): void {
    if (this.#mode === 'startup' && this.#isPipeFull) this.#mode = 'drain';
    if (this.#mode === 'drain' && inFlight <= this.#inFlightFor(1)) this.#startCycle(now);
    else if (this.#mode === 'probe-bandwidth') {
      const gain = this.#pacingGain;
      const before = inFlight + acked + lost;
      const rounds = gain < 1 ? MAX_DRAIN_ROUNDS : 1;
      const timeIsUp = now - this.#phaseStartedAt > rounds * Math.max(this.#pathTime, MIN_ROUND_TIME);
      const probed = lost > 0 || newest.appLimited || before >= this.#inFlightFor(gain);
      const drained = gain < 1 && before <= this.#inFlightFor(1);
      if (!drained && !(timeIsUp && (gain <= 1 || probed))) return;
      this.#phase = (this.#phase + 1) % GAIN_CYCLE.length;
      this.#phaseStartedAt = now;
    } else if (this.#mode === 'probe-rtt') {
      if (inFlight <= MIN_WINDOW) this.#probeRttEndsAt ??= now + Math.max(PROBE_RTT_TIME, this.#minRtt);
      // A connection that was idle has just measured an empty queue.
      const wasIdle = newest.appLimited && newest.firstSentAt === newest.sentAt;
      if (!wasIdle && now < (this.#probeRttEndsAt ?? Number.POSITIVE_INFINITY)) return;
      this.#minRttAt = now;
      this.window = Math.max(this.window, this.#windowBeforeProbe);
      if (this.#isPipeFull) this.#startCycle(now);
      else this.#mode = 'startup';
    }
  }

  /** Flows that share a path should not probe in step. The clock is random enough for that. */
  #startCycle(now: number): void {
    this.#mode = 'probe-bandwidth';
    this.#phase = (2 + (Math.floor(now) % 7)) % GAIN_CYCLE.length;
    this.#phaseStartedAt = now;
  }

  get #pacingGain(): number {
    if (this.#mode === 'probe-bandwidth') return GAIN_CYCLE[this.#phase] ?? 1;
    if (this.#mode === 'probe-rtt') return 1;
    return this.#mode === 'startup' ? STARTUP_GAIN : 1 / STARTUP_GAIN;
  }

  #updateControls({ acked, lost, delivered }: AckSample): void {
    const full = this.#isPipeFull;
    const rate = PACING_MARGIN * this.#pacingGain * this.bandwidth;
    if (full || rate > this.pacingRate) this.pacingRate = rate;

    const target = this.#inFlightFor(WINDOW_GAIN) + (full ? this.#extraAcked.value : 0);
    const limit = this.#queueLimit.value + this.bandwidth * this.#pipeDelay;
    let window = this.window - lost;
    if (full) window = Math.min(window + acked, target);
    else if (window < Math.max(target, INITIAL_WINDOW) || delivered < INITIAL_WINDOW) window += acked;
    this.window =
      this.#mode === 'probe-rtt'
        ? MIN_WINDOW
        : Math.min(Math.max(Math.min(window, limit), MIN_WINDOW), SHARED_CREDIT);
  }
}
