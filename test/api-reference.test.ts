// Compares the API reference and the list of error codes with the build.
import { createRequire } from 'node:module';
import { beforeAll, describe, expect, test } from 'vitest';
import { PAGES, textOf } from './support/docs.ts';
import { codesOf, documentedCodes } from './support/error-codes.ts';
import { ROOT } from './support/processes.ts';
import { readSignatures } from './support/signatures.ts';

const missingFrom = (list, items) => items.filter((item) => !list.includes(item));

describe('the signatures', () => {
  let signatures;
  beforeAll(() => {
    signatures = readSignatures();
  });

  test('the declarations of the reference compile, so every type that they name is declared', () => {
    expect(signatures.mistakes).toEqual([]);
  });

  test('every export and every public member is in the reference with its declared type', () => {
    expect(signatures.declared).toContainEqual(expect.stringMatching(/^type Peer send: .*Uint8Array/));
    expect(missingFrom(signatures.documented, signatures.declared)).toEqual([]);
  });

  test('the reference declares no export or member that the package lacks', () => {
    expect(missingFrom(signatures.declared, signatures.documented)).toEqual([]);
  });

  test('everything that an entry exports at run time is in the reference', () => {
    // Node's own loader takes a fraction of the time that Vitest's does.
    const require = createRequire(import.meta.url);
    const names = ['', '/node', '/stun', '/turn', '/media', '/edge', '/testing'].flatMap((path) =>
      Object.keys(require(`icefloe${path}`)),
    );
    const documented = signatures.documented.map((line) => /^value (\w+)/.exec(line)?.[1]);
    expect(missingFrom(documented, names)).toEqual([]);
  });
});

describe('the error codes', () => {
  const listed = documentedCodes({ folder: ROOT });
  let given;
  beforeAll(() => {
    given = codesOf({ folder: ROOT }, ['cli/doctor', 'src/mapping']);
  });

  test('every code that the source can give is listed', () => {
    expect(missingFrom(listed, given)).toEqual([]);
  });

  test('every listed code is given somewhere', () => {
    expect(missingFrom(given, listed)).toEqual([]);
  });

  test('no code is listed twice', () => {
    expect(listed.filter((code, index) => listed.indexOf(code) !== index)).toEqual([]);
  });

  test('every code that the reference says a call throws or rejects with is listed', () => {
    const named = PAGES.filter((page) => page.startsWith('docs/api'))
      .flatMap((page) => [...textOf(page).matchAll(/(?:throws|rejects with)\s+`([a-z-]+)`/gi)])
      .map(([, code]) => code);
    expect(named).toContain('message-too-large');
    expect(missingFrom(listed, named)).toEqual([]);
  });
});
