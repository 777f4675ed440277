import { expect, test, vi } from 'vitest';
import { IceError, IcefloeError } from '../../src/entries/index.ts';

test('an error of another copy of the library is an IcefloeError, and nothing else is', async () => {
  vi.resetModules();
  const { IcefloeError: Other } = await import('../../src/support/error.ts');
  const error = new Other('closed', 'It is closed.');
  expect([Other === IcefloeError, error instanceof IcefloeError, error instanceof IceError]).toEqual([
    false,
    true,
    false,
  ]);
  expect(
    [new Error(), null, 'closed', { code: 'closed' }].filter((each) => each instanceof IcefloeError),
  ).toEqual([]);
});
