import { chooseAddresses } from '../../ice/gathering/addresses.ts';
import type { Platform } from '../../net/platform.ts';
import { Timer } from '../../net/timer.ts';

const INTERVAL = 2000;

/** Calls `addressesChanged` when the machine's addresses change. Returns the function that stops. A page cannot tell. */
export function watchAddresses(platform: Platform, addressesChanged: () => void): () => void {
  const read = (): string => chooseAddresses(platform.localAddresses(), {}).join();
  let known = read();
  const timer = new Timer(platform, () => {
    timer.start(INTERVAL);
    const before = known;
    known = read();
    if (known !== before) addressesChanged();
  });
  if (platform.bind) timer.start(INTERVAL);
  return () => timer.stop();
}
