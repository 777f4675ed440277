import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { onAbort } from '../../src/support/abort.ts';

test('any number of listeners take one place on a signal, so that Node has nothing to warn of', () => {
  const controller = new AbortController();
  const called = [];
  const stops = Array.from({ length: 50 }, (_, i) => onAbort(controller.signal, () => called.push(i)));
  for (const stop of stops.slice(2)) stop();
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  controller.abort();
  expect(called).toEqual([0, 1]);
});

test("nothing stays on an application's signal", () => {
  const { signal } = new AbortController();
  for (const stop of [1, 2].map(() => onAbort(signal, () => {}))) stop();
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});
