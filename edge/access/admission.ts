// Decides who gets a room or TURN credentials, by token or by the embedder's hook.
import { hostOf } from '../../src/net/endpoint.ts';
import { isRole } from '../../src/session/signaling/roles.ts';
import { IcefloeError } from '../../src/support/error.ts';
import { timeLimitedCredentials, withHolder } from '../../src/turn/rest-credentials.ts';
import type { EdgeContext } from '../context.ts';
import { advertisedHosts } from '../listeners/advertising.ts';
import { clientPrefixOf } from '../listeners/connections.ts';
import type { AuthorizeRequest } from './authorize.ts';
import { isIdentity } from './claims.ts';
import type { ClientInfo } from './client-info.ts';
import { asUser, fingerprintOf, type Grant } from './grant.ts';
import { type EdgeAddresses, iceServersFor } from './ice-servers.ts';
import { checkToken } from './tokens.ts';

/** Who a client is, by its token or by the hook. */
interface Verdict extends Pick<Grant, 'identity' | 'role' | 'token'> {
  readonly named: string | undefined;
  /** The one that signed its token. */
  readonly secret: string | undefined;
}

/** Lets a client in, or throws the reason. */
export async function admit(
  context: EdgeContext,
  clientInfo: ClientInfo,
  asked: Omit<AuthorizeRequest, 'claims' | 'client'>,
): Promise<Grant> {
  const { named, secret, ...granted } = await identify(context, { ...asked, client: clientInfo.client });
  // Nobody must get a fresh quota by asking again, so those without a name go by their address.
  const user = asUser(named || `guest-${clientPrefixOf(clientInfo.client.address).replaceAll(':', '.')}`);
  const lifetime = context.configuration.settings.credentialLifetime;
  return {
    ...granted,
    user,
    lifetime,
    isOpen: context.configuration.tokenlessAccess !== 'nobody',
    // Or whoever had a leaked secret would get credentials made with its successor.
    revoked: () => secret !== undefined && !context.configuration.secrets.includes(secret),
    iceServers(holder) {
      const expiresAt = context.platform.unixTime() + lifetime;
      const credentials = timeLimitedCredentials(
        context.configuration.secrets[0],
        withHolder(user, holder),
        expiresAt,
      );
      return iceServersFor(addressesFor(context, clientInfo), credentials);
    },
  };
}

async function identify(
  { configuration, platform, authorize }: EdgeContext,
  asked: Omit<AuthorizeRequest, 'claims'>,
): Promise<Verdict> {
  const checked = readClaims(configuration, asked, platform.unixTime());
  const optional = authorize !== undefined || configuration.tokenlessAccess !== 'nobody';
  const { claims, secret } = (await (optional ? checked.catch(() => undefined) : checked)) ?? {};
  // Read first, so that they are the token's word whatever the hook does with the claims.
  const { peerIdentity, roomRole } = claims ?? {};
  const token = asked.token && (claims || authorize) ? fingerprintOf(asked.token, claims) : undefined;
  const result = authorize ? await authorize({ ...asked, claims }) : true;
  if (!result) throw new IcefloeError('forbidden', 'The application does not allow this.');
  const given = result === true ? {} : result;
  const [identity, role] = [given.peerIdentity ?? peerIdentity, given.roomRole ?? roomRole];
  if (identity !== undefined && !isIdentity(identity))
    throw new TypeError('The "peerIdentity" that authorize returns must be a string of up to 256 bytes.');
  if (role !== undefined && !isRole(role))
    throw new TypeError('The "roomRole" that authorize returns must be "server" or "client".');
  return { named: (given.user ?? claims?.sub)?.toString(), identity, role, token, secret };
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

export function addressesFor(
  context: EdgeContext,
  { base, local, client, viaProxy }: ClientInfo,
): EdgeAddresses {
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
