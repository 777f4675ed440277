import { fileURLToPath } from 'node:url';
import { serveStatic } from '@hono/node-server/serve-static';
import { Hono } from 'hono';
import type { EdgeContext } from '../context.ts';
import { guard } from './guard.ts';
import { refusalHandler } from './refusal.ts';
import type { EdgeEnv } from './visit.ts';

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'font', 'connect'].map((kind) => `${kind}-src 'self'`),
  "worker-src 'self' blob:",
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
].join('; ');

/** The demo page, which the build puts beside the edge. */
export function pageRoutes(context: EdgeContext): Hono<EdgeEnv> {
  return new Hono<EdgeEnv>().onError(refusalHandler(context.log)).get(
    '/*',
    guard(context, { checkOrigin: false }),
    (c, next) => {
      c.header('Content-Security-Policy', POLICY);
      c.header('X-Content-Type-Options', 'nosniff');
      c.header('Referrer-Policy', 'no-referrer');
      c.header('Cache-Control', 'no-cache');
      return next();
    },
    serveStatic({ root: fileURLToPath(new URL('../../web', import.meta.url)) }),
  );
}
