import type { EdgeContext } from '../context.ts';

const MIN_SAFE_SECRET_LENGTH = 20;
const ACCESS_LABELS = {
  anyone: 'open to anyone',
  'this-machine': 'for this machine only',
  nobody: 'tokens required',
};

/** The start-up line, and what looks wrong about the settings. */
export function logStartup(context: EdgeContext, url: string, operatorUrl: string | undefined): void {
  const { log, plan, io, ports, configuration, platform, authorize } = context;
  const { tokenlessAccess, certificate, settings } = configuration;
  const relays = plan.relays.map(({ address, external }) =>
    address === external ? address : `${external}/${address}`,
  );
  const fields = { ports, relays, io: io.name, tls: certificate !== undefined };
  log.info(fields, `Listening on ${url} (${ACCESS_LABELS[tokenlessAccess]}; ${io.name} I/O)`);
  if (operatorUrl) log.info({}, `Serving the operator on ${operatorUrl} (metrics without a token)`);
  if (io.fallbackReason) log.info({}, `No batch I/O: ${io.fallbackReason}`);
  for (const warning of plan.warnings) log.warn({}, warning);
  if (certificate && certificate.expiresAt < platform.unixTime())
    log.warn({}, `${settings.cert} has expired.`);
  if (!configuration.loopback && settings.secret.some(({ length }) => length < MIN_SAFE_SECRET_LENGTH)) {
    log.warn(
      {},
      'A secret is short enough to be guessed from one token. Make one with: openssl rand -base64 32',
    );
  }
  if (
    tokenlessAccess === 'nobody' &&
    settings.secret.length === 0 &&
    settings.user.length === 0 &&
    !authorize
  ) {
    log.warn(
      {},
      'Nobody can use this edge yet. Give it --secret for tokens, --user for accounts, or --open.',
    );
  }
}
