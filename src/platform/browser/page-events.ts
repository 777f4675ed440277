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

const HANDLERS: Readonly<Record<string, (event: Event) => void>> = {
  // This handler runs in the capturing phase, so the one that it adds runs after all of the application's.
  beforeunload: () => addEventListener('beforeunload', handleNavigation, { once: true }),
  pagehide() {
    notify('hide');
    // A browser keeps no page in its back/forward cache that has a WebSocket open.
    closeWebSockets();
  },
  pageshow(event) {
    if ('persisted' in event && event.persisted) notify('restore');
  },
  online: () => notify('online'),
};

/** A worker gets only `online`. */
export function watchPage(listener: (event: PageEvent) => void): () => void {
  const handlers = Object.entries(HANDLERS);
  if (listeners.size === 0)
    for (const [name, handler] of handlers)
      globalThis.addEventListener?.(name, handler, name === 'beforeunload');
  listeners.add(listener);
  return () => {
    listeners.delete(listener);
    if (listeners.size === 0)
      for (const [name, handler] of handlers)
        globalThis.removeEventListener?.(name, handler, name === 'beforeunload');
  };
}
