// The notice that says why the page is not in its room, and asks for a token where that helps.
import { IcefloeError } from 'icefloe';
import { byId, onSubmit, refill } from '../ui/dom.ts';
import { messageOf } from '../ui/format.ts';

const ABOUT_TOKENS = new Map([
  ['token-required', 'This edge needs a token. Its operator makes one with the command “icefloe token”.'],
  ['token-expired', 'The token has expired. Paste a new one.'],
  [
    'bad-token',
    'The edge does not accept that token. A token comes from the command “icefloe token”, and is not the edge’s secret.',
  ],
  ['forbidden', 'The token does not allow this room. Paste another token, or join another room.'],
]);
const OTHERS = new Map([
  ['weak-secret', 'This link to a private room is cut short. Ask for it again.'],
  ['room-full', 'This room is full.'],
  ['evicted', 'You have been removed from this room.'],
]);
const EDGE_IS_AWAY = /^(unreachable|timeout|edge-lost|draining|unavailable)$/;

const field = byId('token', HTMLInputElement);
let shown: unknown;

const codeOf = (error: unknown): string => (error instanceof IcefloeError ? error.code : '');

export function needsToken(error: unknown): boolean {
  return ABOUT_TOKENS.has(codeOf(error));
}

/** The same join would fail again. */
export function isFinal(error: unknown): boolean {
  return needsToken(error) || ['weak-secret', 'invalid-argument'].includes(codeOf(error));
}

/** `retry` gets the token, if one was entered. */
export function setUpRetry(retry: (token: string | undefined) => void): void {
  onSubmit('retry', () => {
    const token = field.value.trim();
    field.value = '';
    retry(token || undefined);
  });
}

/** `error` is undefined when all is well. */
export function drawTrouble(error: unknown, isRetrying: boolean): void {
  byId('trouble').hidden = error === undefined;
  field.hidden = !needsToken(error);
  const cause = EDGE_IS_AWAY.test(codeOf(error))
    ? 'The edge cannot be reached.'
    : (OTHERS.get(codeOf(error)) ?? messageOf(error));
  const text = ABOUT_TOKENS.get(codeOf(error)) ?? (isRetrying ? `${cause} This page keeps trying.` : cause);
  refill(byId('trouble-text'), error !== undefined && text);
  // Not out of a message that is being written.
  const isTyping = document.activeElement?.id === 'message' && byId('message', HTMLInputElement).value !== '';
  if (error !== shown && !field.hidden && !isTyping) field.focus();
  shown = error;
}
