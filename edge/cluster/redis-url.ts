// Turns a Redis URL into the client's options. Its own reading sends no server name, takes only a lower-case
// `rediss:` for TLS, and lets the query overrule our options with strings.
import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';
import { hostOf } from '../../src/net/endpoint.ts';

export interface RedisTarget {
  readonly options: RedisOptions;
  /** It only keeps deployments apart. No key is stored, so it is never selected. */
  readonly database: number;
}

export function parseRedisUrl(text: string): RedisTarget {
  const { protocol, hostname, port, username, password, pathname, searchParams } = new URL(text);
  const host = hostOf({ hostname });
  const query = [...searchParams].map(([key, value]) => [
    key,
    /^(username|password)$/.test(key) ? value : typed(value),
  ]);
  const { db, tls, ssl, ...others } = Object.fromEntries(query);
  const secure = protocol === 'rediss:' || Boolean(tls) || Boolean(ssl);
  return {
    database: Number.parseInt(pathname.slice(1) || db, 10) || 0,
    options: {
      ...others,
      host,
      ...(port && { port: Number(port) }),
      ...((username || password) && {
        username: decodeURIComponent(username),
        password: decodeURIComponent(password),
      }),
      ...(secure && { tls: { servername: isIP(host) ? undefined : host } }),
    },
  };
}

function typed(value: string): string | number | boolean {
  if (/^\d+$/.test(value)) return Number(value);
  return /^(true|false)$/i.test(value) ? value.toLowerCase() === 'true' : value;
}
