import { expect, test, vi } from 'vitest';
import { base64 } from '../../src/support/bytes.ts';
import { Emitter } from '../../src/support/emitter.ts';

test('a listener that is removed during an event is not called, and one that is added waits for the next', () => {
  const emitter = new Emitter();
  const calls = [];
  emitter.on('x', () => {
    off();
    emitter.on('x', () => calls.push('added'));
  });
  const off = emitter.on('x', () => calls.push('removed'));
  emitter.emit('x');
  expect(calls).toEqual([]);
  emitter.emit('x');
  expect(calls).toEqual(['added']);
});

test('a listener’s exception is reported as uncaught, and the next listener still runs', () => {
  const later = vi.spyOn(globalThis, 'queueMicrotask').mockImplementationOnce(() => {});
  const [emitter, next] = [new Emitter(), vi.fn()];
  emitter.on('x', () => {
    throw new Error('oops');
  });
  emitter.on('x', next);
  emitter.emit('x', 1);
  expect(next).toHaveBeenCalledWith(1);
  expect(later.mock.calls[0][0]).toThrow('oops');
  later.mockRestore();
});

test('events are held for the first listener, in order and up to a limit', () => {
  const emitter = new Emitter();
  const seen = [];
  for (const n of [1, 2, 3]) emitter.emitOrHold('x', 2, n);
  emitter.on('x', (n) => seen.push(n));
  emitter.emitOrHold('x', 2, 4);
  expect(seen).toEqual([1, 2, 4]);
});

test('base64 takes more bytes than a call takes arguments', () => {
  const bytes = Uint8Array.from({ length: 300_001 }, (_, i) => i);
  expect(base64(bytes) === Buffer.from(bytes).toString('base64')).toBe(true);
});
