import { invalidArgument } from './error.ts';

/** Ours share one listener on each signal, because Node prints a warning at the eleventh. */
const subscriptions = new WeakMap<AbortSignal, { listeners: Set<() => void>; dispatch(): void }>();

/** Calls `listener` when `signal` aborts, at once if it has. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  if (!signal || signal.aborted) return () => {};
  const { listeners, dispatch } = subscriptions.get(signal) ?? subscribe(signal);
  const own = (): void => listener();
  listeners.add(own);
  return () => {
    if (!listeners.delete(own) || listeners.size > 0) return;
    subscriptions.delete(signal);
    signal.removeEventListener('abort', dispatch);
  };
}

function subscribe(signal: AbortSignal): { listeners: Set<() => void>; dispatch(): void } {
  const listeners = new Set<() => void>();
  const dispatch = (): void => {
    subscriptions.delete(signal);
    for (const listener of listeners) listener();
  };
  signal.addEventListener('abort', dispatch, { once: true });
  subscriptions.set(signal, { listeners, dispatch });
  return { listeners, dispatch };
}

/** Stops waiting when `signal` aborts. For work that cannot itself be cancelled. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(signal?.reason));
    work.then(resolve, reject).finally(stopListening);
  });
}

/** So that a call is refused before it has changed anything. A signal of another realm passes. */
export function requireSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (!signal || typeof signal.addEventListener === 'function') return signal || undefined;
  throw invalidArgument('signal must be an AbortSignal.');
}
