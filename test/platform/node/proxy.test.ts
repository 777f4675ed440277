import { afterEach, expect, test, vi } from 'vitest';
import { proxyFor } from '../../../src/platform/node/proxy.ts';

afterEach(() => vi.unstubAllEnvs());
const BOTH = { HTTP_PROXY: 'http://plain:1', HTTPS_PROXY: 'http://secure:2' };

test.each([
  [BOTH, 'edge.example', 'http', 'http://plain:1/'],
  [BOTH, 'edge.example', 'https', 'http://secure:2/'],
  [BOTH, '2a00::1', undefined, 'http://secure:2/'],
  [{ http_proxy: 'plain:1' }, 'edge.example', undefined, 'http://plain:1/'],
  [{ HTTPS_PROXY: 'secure:2' }, 'edge.example', 'https', 'http://secure:2/'],
  [{ HTTPS_PROXY: 'https://secure:2' }, 'edge.example', 'https', 'https://secure:2/'],
  [{ HTTP_PROXY: 'http://plain:1' }, 'edge.example', 'https', undefined],
  [{ HTTPS_PROXY: 'socks5://secure:2' }, 'edge.example', 'https', undefined],
  [{ HTTPS_PROXY: 'http://[' }, 'edge.example', 'https', undefined],
  ...[
    'localhost',
    'app.LOCALHOST.',
    'ip6-localhost',
    '127.1',
    '127.8.0.1',
    '::1',
    '::ffff:7f00:1',
    '0.0.0.0',
  ].map((host) => [BOTH, host, 'http', undefined]),
  ...['*', 'example', '.example', 'a, edge.example', 'edge.example:443'].map((NO_PROXY) => [
    { ...BOTH, NO_PROXY },
    'edge.example',
    'https',
    undefined,
  ]),
  ...['ample', 'edge.example:80'].map((NO_PROXY) => [
    { ...BOTH, NO_PROXY },
    'edge.example',
    'https',
    'http://secure:2/',
  ]),
  [{ ...BOTH, no_proxy: '11.0.0.0/8,bad/99' }, '11.2.3.4', 'http', undefined],
  [{ ...BOTH, no_proxy: '11.0.0.0/8' }, '12.2.3.4', 'http', 'http://plain:1/'],
  [{ ...BOTH, no_proxy: '2a00::1' }, '2a00::1', 'http', undefined],
])('with %j, %s over %s goes through %s', (environment, host, scheme, proxy) => {
  for (const name of Object.keys(process.env).filter((each) => /_proxy$/i.test(each)))
    vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
  expect(proxyFor({ host, port: 443, scheme })?.href).toBe(proxy);
});
