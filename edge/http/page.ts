// Serves the demo page and the manual.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Hono } from 'hono';
import { getMimeType } from 'hono/utils/mime';
import type { EdgeEnv } from '../access/client-info.ts';
import { guard, isLocalClient } from '../access/guard.ts';
import { lanUrls } from '../access/lan.ts';
import type { EdgeContext } from '../context.ts';
import { errorHandler } from './error-handler.ts';

const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'font', 'connect'].map((kind) => `${kind}-src 'self'`),
  "worker-src 'self' blob:",
  ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
].join('; ');

/** The demo page, which the build puts beside the edge. */
export function pageRoutes(context: EdgeContext): Hono<EdgeEnv> {
  const files = readFiles(fileURLToPath(new URL('../../web', import.meta.url)));
  const index = files.get('/index.html');
  if (index && context.configuration.settings.lan) {
    // The address that the edge prints names no room, and whoever opens it wants to meet the other devices.
    const html = Buffer.from(index).toString().replace('<html', '<html data-room="local-network"');
    files.set('/index.html', Buffer.from(html));
  }
  const overviews = overviewsOf(files);
  const guarded = guard(context, { checkOrigin: false });
  return new Hono<EdgeEnv>()
    .onError(errorHandler(context))
    .get('/lan.json', guarded, (c) => {
      // A page that was opened as localhost needs these for its QR code.
      c.header('Cache-Control', 'no-store');
      const isLocal = isLocalClient(c, c.var.clientInfo, context);
      const urls = isLocal ? lanUrls(context) : [];
      const lacksAddress = isLocal && context.configuration.settings.lan && urls.length === 0;
      return c.json({ version: 1, urls, ...(lacksAddress && { lacksAddress }) });
    })
    .get('/*', guarded, (c) => {
      const path = c.req.path === '/' ? '/index.html' : c.req.path;
      const overview = overviews.get(path);
      // A proxy may have put the edge under a path prefix, which only a relative address keeps.
      if (overview) return c.redirect(`${'../'.repeat(path.split('/').length - 2)}${overview.slice(1)}`);
      const file = files.get(path);
      if (!file) return c.notFound();
      c.header('Content-Type', getMimeType(path));
      c.header('Content-Security-Policy', POLICY);
      c.header('X-Content-Type-Options', 'nosniff');
      c.header('Referrer-Policy', 'no-referrer');
      c.header('Cache-Control', 'no-cache');
      return c.body(file);
    });
}

/** For each way to write a folder of the manual, the README in that folder or in the nearest one above it. */
function overviewsOf(files: ReadonlyMap<string, unknown>): Map<string, string> {
  const overviews = new Map<string, string>();
  for (const file of files.keys()) {
    let overview: string | undefined;
    let folder = '/';
    for (const name of posix.dirname(file).split('/')) {
      folder = posix.join(folder, name);
      if (files.has(`${folder}/README.html`)) overview = `${folder}/README.html`;
      if (overview) for (const end of ['', '/', '/index.html']) overviews.set(folder + end, overview);
    }
  }
  return overviews;
}

/** By path. They are few and small, and a file that is opened for each request is a descriptor that a client can hold. */
function readFiles(root: string): Map<string, Uint8Array<ArrayBuffer>> {
  const names = existsSync(root) ? readdirSync(root, { recursive: true, encoding: 'utf8' }) : [];
  const files = names.filter((name) => statSync(join(root, name)).isFile());
  return new Map(files.map((name) => [`/${name.replaceAll('\\', '/')}`, readFileSync(join(root, name))]));
}
