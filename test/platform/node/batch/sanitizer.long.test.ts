// needs: cc, asan, openssl
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { compileAddon } from '../../../../scripts/addon.js';
import { finish, ROOT } from '../../../support/processes.ts';

test('the tests of sockets and DTLS pass under AddressSanitizer and UndefinedBehaviorSanitizer', async () => {
  const addon = `${ROOT}.cache/batch-sanitized.node`;
  const flags = ['-g', '-Werror', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'];
  expect(compileAddon(addon, flags)).toBe(true);
  const env = {
    ...process.env,
    NO_COLOR: '1',
    TEST_ADDON: addon,
    LD_PRELOAD: execFileSync('cc', ['-print-file-name=libasan.so'], { encoding: 'utf8' }).trim(),
    // Node itself leaves memory to the end of the process.
    ASAN_OPTIONS: 'detect_leaks=0',
  };
  const files = [
    'test/platform/node/udp.test.ts',
    'test/platform/node/batch/addon.test.ts',
    'test/platform/node/batch/dtls.test.ts',
  ];
  const { code, stdout, stderr } = await finish(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', '--project', 'unit', '-t', 'batch', ...files],
    { env },
  );
  expect(code, stdout + stderr).toBe(0);
  expect(stdout).toMatch(/Tests.* [1-9]\d+ passed/);
});
