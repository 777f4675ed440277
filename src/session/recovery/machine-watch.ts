// Notices when the machine's addresses change, and when it has slept.
import { chooseAddresses } from '../../ice/gathering/addresses.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';

const INTERVAL = 2000;
/** A look that comes this much later than planned has not merely waited for a busy moment to pass. */
const MIN_JUMP = 5000;

export interface MachineListener {
  /** A page never learns of this. */
  onMoved(change: { readonly lostAddress: boolean }): void;
  /** `sleep` is in milliseconds. */
  onWoke(sleep: number): void;
}

/** Returns the function that stops. */
export function watchMachine(platform: Platform, listener: MachineListener): () => void {
  // On some systems the monotonic clock stands still during sleep, so the wall clock is read too.
  const look = (): { addresses: string[]; now: number; unixTime: number } => ({
    addresses: chooseAddresses(platform.localAddresses(), {}),
    now: platform.now(),
    unixTime: platform.unixTime(),
  });
  let last = look();
  const timer = new Timer(platform, () => {
    timer.start(INTERVAL);
    const before = last;
    last = look();
    const { addresses, now, unixTime } = last;
    const jump = Math.max(now - before.now, unixTime - before.unixTime) - INTERVAL;
    if (jump > MIN_JUMP) listener.onWoke(jump);
    if (addresses.join() === before.addresses.join()) return;
    listener.onMoved({ lostAddress: before.addresses.some((address) => !addresses.includes(address)) });
  });
  timer.start(INTERVAL);
  return () => timer.stop();
}
