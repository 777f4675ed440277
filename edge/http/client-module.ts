// Serves the client library as ES modules, for pages without a bundler.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { type Handler, Hono } from 'hono';
import { accepts } from 'hono/accepts';
import type { EdgeEnv } from '../access/client-info.ts';
import { guard } from '../access/guard.ts';
import type { EdgeContext } from '../context.ts';
import { errorHandler } from './error-handler.ts';

const FILES = ['icefloe.js', 'icefloe-media.js'];

interface Variant {
  readonly body: Uint8Array<ArrayBuffer>;
  readonly tag: string;
}

function variantOf(body: Uint8Array<ArrayBuffer>): Variant {
  return { body, tag: `"${createHash('sha256').update(body).digest('base64url').slice(0, 22)}"` };
}

/**
 * The files are read at the start, so that an upgrade on disk cannot give pages a newer client than the running edge.
 * They are missing if the application has bundled the edge, and a CommonJS bundle has no `import.meta.url` either.
 */
export function clientModuleRoutes(context: EdgeContext): Hono<EdgeEnv> {
  const routes = new Hono<EdgeEnv>().onError(errorHandler(context));
  for (const file of FILES) {
    const path = import.meta.url && new URL(`../../${file}`, import.meta.url);
    if (path && existsSync(path))
      routes.get(`/${file}`, guard(context, { checkOrigin: false }), serveModule(readFileSync(path)));
  }
  return routes;
}

function serveModule(source: Uint8Array<ArrayBuffer>): Handler<EdgeEnv> {
  const variants: Record<string, Variant> = {};
  return (c) => {
    const encoding = accepts(c, { header: 'Accept-Encoding', supports: ['gzip'], default: 'identity' });
    variants[encoding] ??= variantOf(encoding === 'gzip' ? gzipSync(source) : source);
    const { body, tag } = variants[encoding];
    // The code is public. Whether a page may use the edge is checked when it connects.
    c.header('Access-Control-Allow-Origin', '*');
    c.header('Cross-Origin-Resource-Policy', 'cross-origin');
    c.header('Cache-Control', 'no-cache');
    c.header('Vary', 'Accept-Encoding');
    c.header('ETag', tag);
    if (c.req.header('If-None-Match')?.includes(tag)) return c.body(null, 304);
    if (encoding === 'gzip') c.header('Content-Encoding', 'gzip');
    c.header('Content-Type', 'text/javascript; charset=utf-8');
    c.header('X-Content-Type-Options', 'nosniff');
    return c.body(body);
  };
}
