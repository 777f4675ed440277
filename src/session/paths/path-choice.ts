// The choice between a peer's two paths, as a pure function of what has been measured. path-selector.ts measures and acts.
import type { Load } from './load-meter.ts';
import type { PathPolicy } from './options.ts';

export type Choice =
  /** On the data channel, because that saves a relay or because nothing else works. */
  | { readonly kind: 'direct' | 'only-direct' }
  /** On the agent's path, because the data channel does not work, has failed lately, or has a long round trip. */
  | { readonly kind: 'no-direct' | 'held' | 'far' }
  /** On the agent's path for its speed, which is being tried or has shown. `directRate` is what it has to beat. */
  | { readonly kind: 'trial' | 'faster'; readonly directRate: number };

export interface PathFacts {
  readonly working: boolean;
  /** In milliseconds. */
  readonly leastRoundTrip: number;
}

export interface ChoiceFacts {
  readonly policy: PathPolicy;
  readonly agent: PathFacts;
  readonly direct: PathFacts;
  /** On the path of the present choice, and since that was taken. */
  readonly load: Load;
  /** The data channel has failed lately. */
  readonly isHeld: boolean;
  /** No trial has failed lately. */
  readonly mayTry: boolean;
}

/** The data channel is not taken if its round trip is over twice the agent's, plus this many milliseconds. */
const ROUND_TRIP_SLACK = 20;
/** Once it is in use, it may be this much slower again, so that the choice does not flap. */
const HYSTERESIS = 1.25;
/** A trial begins after a backlog of this many milliseconds, and with at least so many losses in all and for each packet. */
const TRIAL_AFTER = { time: 2000, losses: 2, lossRate: 0.0015 };
/** It has this many round trips to get up to speed, within these bounds in milliseconds. */
const TRIAL_TIME = { roundTrips: 20, least: 3000, most: 6000 };
/** The relay costs its operator money, so it must be this much faster. */
const MIN_GAIN = 2;
const MIN_MEASURED_TIME = 500;
const IDLE_AFTER = 2000;

export function isOnDirect({ kind }: Choice): boolean {
  return kind === 'direct' || kind === 'only-direct';
}

export function choosePath(present: Choice, facts: ChoiceFacts): Choice {
  const { policy, agent, direct, load } = facts;
  if (!direct.working) return { kind: 'no-direct' };
  if (!agent.working) return { kind: 'only-direct' };
  if (facts.isHeld) return { kind: 'held' };
  if (policy === 'direct') return { kind: 'direct' };
  const limit = (2 * agent.leastRoundTrip + ROUND_TRIP_SLACK) * (present.kind === 'direct' ? HYSTERESIS : 1);
  if (direct.leastRoundTrip > limit) return { kind: 'far' };
  if ('directRate' in present) return judgeRelay(present, facts);
  const isLossy = load.losses >= Math.max(TRIAL_AFTER.losses, TRIAL_AFTER.lossRate * load.packets);
  const isHeldBack = present.kind === 'direct' && load.backlogTime >= TRIAL_AFTER.time && load.idleTime === 0;
  return isHeldBack && isLossy && facts.mayTry
    ? { kind: 'trial', directRate: load.rate }
    : { kind: 'direct' };
}

function judgeRelay(present: Extract<Choice, { directRate: number }>, { agent, load }: ChoiceFacts): Choice {
  const { kind, directRate } = present;
  const { roundTrips, least, most } = TRIAL_TIME;
  const hasHadItsTime =
    load.backlogTime >= Math.min(Math.max(roundTrips * agent.leastRoundTrip, least), most);
  if (load.backlogTime >= MIN_MEASURED_TIME && load.rate > MIN_GAIN * directRate)
    return { kind: 'faster', directRate };
  // Bursts with pauses between them may never make a backlog that is long enough to judge.
  const hasLost =
    kind === 'trial' ? hasHadItsTime || load.age > most : hasHadItsTime && load.rate <= directRate;
  return hasLost || load.idleTime >= IDLE_AFTER ? { kind: 'direct' } : present;
}
