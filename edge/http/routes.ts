// The routes `/ice-servers`, `/turn` and `/signal`.
import { Hono } from 'hono';
import type { Endpoint } from '../../src/net/endpoint.ts';
import { addressesFor, admit } from '../access/admission.ts';
import type { EdgeEnv } from '../access/client-info.ts';
import { drainingError } from '../access/errors.ts';
import { bearerToken, guard } from '../access/guard.ts';
import type { EdgeContext } from '../context.ts';
import { udpPlacesOf } from '../listeners/page-udp.ts';
import { givesCredentials } from '../settings/configuration.ts';
import { errorHandler } from './error-handler.ts';
import { upgrade } from './websocket.ts';

/** The routes that clients use. There is no middleware for `*`, so they can be mounted in any app. */
export function clientRoutes(context: EdgeContext): Hono<EdgeEnv> {
  const guarded = guard(context, { checkOrigin: true });
  const { settings } = context.configuration;
  const routes = new Hono<EdgeEnv>().onError(errorHandler(context));
  if (settings.serve.includes('credentials')) {
    routes.options('/ice-servers', guarded, (c) =>
      c.body(null, 204, { 'Access-Control-Allow-Headers': 'Authorization', 'Access-Control-Max-Age': '600' }),
    );
    routes.get('/ice-servers', guarded, async (c) => {
      c.header('Cache-Control', 'no-store');
      const asked = { room: undefined, token: bearerToken(c), request: c.req.raw };
      const grant = await admit(context, c.var.clientInfo, asked);
      if (context.draining) throw drainingError();
      return c.json({ iceServers: grant.iceServers() });
    });
  }
  if (settings.serve.includes('rooms')) {
    routes.get('/signal', guarded, (c) =>
      upgrade(context, c, (connection) =>
        context.hub.accept(connection, (join) =>
          admit(context, c.var.clientInfo, { ...join, request: c.req.raw }),
        ),
      ),
    );
  }
  // It goes with whatever gives out its URL.
  if (givesCredentials(settings)) {
    routes.get('/turn', guarded, (c) => {
      const { clientInfo } = c.var;
      const udpPlaces = (): Endpoint[] => udpPlacesOf(addressesFor(context, clientInfo), context.plan);
      return upgrade(context, c, (connection) => context.turn.acceptPage(connection, udpPlaces));
    });
  }
  return routes;
}
