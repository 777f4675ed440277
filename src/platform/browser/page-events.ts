// Tells the engine when its page is left, and when the browser brings it back.
import type { PageEvent } from '../../net/platform.ts';
import { closeWebSockets } from './websocket.ts';

const listeners = new Set<(event: PageEvent) => void>();

function notify(event: PageEvent): void {
  for (const listener of [...listeners]) listener(event);
}

function handleNavigation({ defaultPrevented, returnValue }: BeforeUnloadEvent): void {
  notify(defaultPrevented || returnValue ? 'asking' : 'navigating');
}

function handleHiding(): void {
  notify('hide');
  // A browser keeps no page in its back/forward cache that has a WebSocket open.
  closeWebSockets();
}

/** The application's own `pagehide` listeners may send a last message, so ours goes behind them. */
function listenLast(): void {
  removeEventListener('pagehide', handleHiding);
  addEventListener('pagehide', handleHiding);
}

/** These listen in the capturing phase. */
const HANDLERS: Readonly<Record<string, (event: Event) => void>> = {
  beforeunload() {
    listenLast();
    // Firefox runs this one too, after the application's, which may ask the user. Chromium does not, and needs no notice.
    addEventListener('beforeunload', handleNavigation);
    setTimeout(() => removeEventListener('beforeunload', handleNavigation));
  },
  visibilitychange: listenLast,
  pageshow(event) {
    if ('persisted' in event && event.persisted) notify('restore');
  },
  online: () => notify('online'),
};

/** A worker gets only `online`. */
export function watchPage(listener: (event: PageEvent) => void): () => void {
  const listen = (method: 'addEventListener' | 'removeEventListener'): void => {
    globalThis[method]?.('pagehide', handleHiding);
    for (const [name, handler] of Object.entries(HANDLERS)) globalThis[method]?.(name, handler, true);
  };
  listen('addEventListener');
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0) listen('removeEventListener');
  };
}
