// What looks wrong about settings that are valid.
import { storedKeyOf } from '../../src/turn/server/accounts.ts';
import type { AddressPlan } from '../listeners/address-plan.ts';
import { advertisesAskedName } from '../listeners/advertising.ts';
import { type Configuration, givesCredentials } from './configuration.ts';
import type { Settings } from './table.ts';

const MIN_SAFE_SECRET_LENGTH = 20;

export function secretWarnings({ secret }: Settings): string[] {
  // openssl and base64 break their output at these widths. Two whole secrets in hex may have 64 digits each.
  const isWrapped = (line: string, i: number): boolean =>
    /^([A-Za-z\d+/]{64}|[A-Za-z\d+/]{76})$/.test(line) &&
    /[^\da-f]/i.test(line) &&
    (secret[i + 1] ?? line).length < line.length;
  return [
    secret.some(({ length }) => length < MIN_SAFE_SECRET_LENGTH)
      ? 'A secret is short enough to be guessed from one token or credential. Make one with: openssl rand -base64 32'
      : [],
    secret.some(isWrapped)
      ? 'A secret looks like Base64 that is broken over lines, and each line counts as a secret of its own. Put it on one line.'
      : [],
  ].flat();
}

export function warningsAbout(
  { settings, certificate, tokenlessAccess }: Configuration,
  plan: AddressPlan,
  hasAuthorize: boolean,
): string[] {
  const { secret, user, redis, publicUrl, trustedProxy } = settings;
  const sharesName = givesCredentials(settings) && Boolean(redis || publicUrl || trustedProxy.length > 0);
  const rows: (readonly [applies: unknown, warning: string])[] = [
    [certificate && certificate.expiresAt < Date.now(), `${settings.cert} has expired.`],
    [
      tokenlessAccess === 'nobody' &&
        secret.length + user.length === 0 &&
        !hasAuthorize &&
        settings.answer !== 'stun',
      'Nobody can use this edge yet. Give it --secret for tokens, --user for accounts, or --open.',
    ],
    [
      settings.passwordAlgorithms && user.some(([, password]) => storedKeyOf(password)),
      'An account has a key from turnadmin, which is made with MD5. With --password-algorithms, clients that choose SHA-256 cannot use it.',
    ],
    [
      sharesName && advertisesAskedName(settings, plan),
      'This edge knows no public address of its own, so its TURN URLs have the name that each client asked for. ' +
        'If a load balancer or several edges are behind that name, credentials cannot lead back to this edge. ' +
        'Set --external-ip or --advertise-url.',
    ],
    [
      givesCredentials(settings) && redis && secret.length === 0,
      'Without --secret, no other edge takes the credentials that this one gives out, so they fail behind a shared ' +
        'name. Give all edges the same --secret.',
    ],
  ];
  return [
    ...plan.warnings,
    ...secretWarnings(settings),
    ...rows.flatMap(([applies, text]) => (applies ? text : [])),
  ];
}
