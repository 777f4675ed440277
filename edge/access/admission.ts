// Decides who gets a room or TURN credentials, by token or by the embedder's hook.
import { hostOf } from '../../src/net/endpoint.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { timeLimitedCredentials } from '../../src/turn/rest-credentials.ts';
import type { EdgeContext } from '../context.ts';
import { advertisedHosts } from '../listeners/advertising.ts';
import { clientPrefixOf } from '../listeners/connections.ts';
import type { Grant } from '../signaling/session.ts';
import type { AuthorizeRequest } from './authorize.ts';
import type { ClientInfo } from './client-info.ts';
import { type EdgeAddresses, iceServersFor } from './ice-servers.ts';
import { checkToken } from './tokens.ts';

/** A STUN username has room for 508 bytes, and JavaScript's characters take up to three. */
const MAX_USER_LENGTH = 128;

/** Lets a client in, or throws the reason. */
export async function admit(
  context: EdgeContext,
  clientInfo: ClientInfo,
  asked: Pick<AuthorizeRequest, 'room' | 'token' | 'request'>,
): Promise<Grant> {
  const { named, identity, secret } = await identify(context, { ...asked, client: clientInfo.client });
  // Nobody must get a fresh quota by asking again, so those without a name go by their address.
  const anonymous = `guest-${clientPrefixOf(clientInfo.client.address).replaceAll(':', '.')}`;
  const user = (named || anonymous)
    .slice(0, MAX_USER_LENGTH)
    .replace(/[\p{C}\p{Z}]/gu, '_')
    .normalize();
  const lifetime = context.configuration.settings.credentialLifetime;
  return {
    lifetime,
    identity,
    // Or whoever had a leaked secret would get credentials made with its successor.
    revoked: () => secret !== undefined && !context.configuration.secrets.includes(secret),
    iceServers() {
      const expiresAt = context.platform.unixTime() + lifetime;
      const credentials = timeLimitedCredentials(context.configuration.secrets[0], user, expiresAt);
      return iceServersFor(addressesFor(context, clientInfo), credentials);
    },
  };
}

async function identify(
  { configuration, platform, authorize }: EdgeContext,
  asked: Omit<AuthorizeRequest, 'claims'>,
): Promise<{ named: string | undefined; identity: string | undefined; secret: string | undefined }> {
  const checked = readClaims(configuration, asked, platform.unixTime());
  const optional = authorize !== undefined || configuration.tokenlessAccess !== 'nobody';
  const { claims, secret } = (await (optional ? checked.catch(() => undefined) : checked)) ?? {};
  // Read first, so that it is the token's word whatever the hook does with the claims.
  const identity = claims?.peerIdentity;
  const verdict = authorize ? await authorize({ ...asked, claims }) : true;
  if (!verdict) throw new IcefloeError('forbidden', 'The application does not allow this.');
  return { named: verdict === true ? claims?.sub?.toString() : String(verdict.user), identity, secret };
}

async function readClaims(
  { settings }: EdgeContext['configuration'],
  { token, room }: Pick<AuthorizeRequest, 'room' | 'token'>,
  now: number,
): ReturnType<typeof checkToken> {
  if (token && settings.secret.length > 0)
    return checkToken(token, settings.secret, room, now, settings.audience);
  throw new IcefloeError(
    'token-required',
    settings.secret.length > 0
      ? 'This edge needs a token. Its operator can make one with the command: icefloe token'
      : 'This edge needs a token, but has no secret to verify tokens with. Start it with --secret, or with --open to let anyone in.',
  );
}

function addressesFor(context: EdgeContext, { base, local, client, viaProxy }: ClientInfo): EdgeAddresses {
  const { settings, certificate } = context.configuration;
  const ports = settings.advertisePort.length > 0 ? settings.advertisePort : context.ports;
  const [port = 0] = ports;
  const name = hostOf(base);
  return {
    hosts: advertisedHosts(settings, context.plan, {
      reached: local.address,
      client: client.address,
      name,
      viaProxy,
    }),
    port,
    transports: (['udp', 'tcp'] as const).filter((transport) => settings.transport.includes(transport)),
    tls: certificate && { host: certificate.nameFor(name), port: ports.at(-1) ?? port },
    webSocketUrl: new URL('turn', base).href.replace(/^http/, 'ws'),
    advertised: settings.advertiseUrl,
  };
}
