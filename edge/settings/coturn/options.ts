// Every option of coturn, from 4.5 to 4.19, and what the edge does about it.

export type Treatment =
  /** It has coturn's meaning here, through our setting `as`. */
  | { readonly kind: 'taken'; readonly as: string }
  /** Leaving it out lets nobody more in, and locks nobody out. `instead` is our nearest setting. */
  | { readonly kind: 'harmless'; readonly instead?: string }
  /** The start is refused. A `flag` is harmless where it is turned off. */
  | { readonly kind: 'refused'; readonly reason: string; readonly flag: boolean };

const taken = (as: string): Treatment => ({ kind: 'taken', as });
const harmless = (instead?: string): Treatment => ({ kind: 'harmless', instead });
const refused = (reason: string): Treatment => ({ kind: 'refused', reason, flag: false });
const refusedFlag = (reason: string): Treatment => ({ kind: 'refused', reason, flag: true });

const ROWS: readonly (readonly [options: string, treatment: Treatment])[] = [
  ['listening-ip', taken('host')],
  ['listening-port tls-listening-port alt-tls-listening-port', taken('port')],
  ['alt-listening-port', taken('discovery-port')],
  ['no-rfc5780 rfc5780', taken('disable-discovery')],
  ['no-udp no-tcp no-tls', taken('transport')],
  ['stun-only no-stun', taken('answer')],
  ['cert', taken('cert')],
  ['pkey', taken('key')],
  ['pkey-pwd', taken('key-passphrase')],
  ['no-tlsv1_2', taken('tls-min-version')],
  ['realm', taken('realm')],
  ['user lt-cred-mech', taken('user')],
  ['use-auth-secret static-auth-secret', taken('secret')],
  ['relay-ip', taken('relay-ip')],
  ['external-ip', taken('external-ip')],
  ['min-port max-port', taken('relay-ports')],
  ['keep-address-family allocation-default-address-family', taken('relay-family')],
  ['allowed-peer-ip allow-loopback-peers no-loopback-peers', taken('allow-peer')],
  ['denied-peer-ip', taken('deny-peer')],
  ['alternate-server', taken('alternate-server')],
  ['total-quota bps-capacity', taken('max-allocations')],
  ['user-quota', taken('max-allocations-per-user')],
  ['max-bps', taken('max-bandwidth')],
  ['max-allocate-lifetime', taken('max-allocation-lifetime')],
  ['max-allocate-timeout', taken('max-handshake-time')],
  ['unauthorized-ratelimit unauthorized-ratelimit-rps', harmless('max-unauthenticated-replies')],
  ['prometheus prometheus-port prometheus-address', taken('operator-listen')],
  ['pidfile', taken('pid-file')],
  ['proc-user', taken('run-as-user')],
  ['proc-group', taken('run-as-group')],

  // The edge has no such thing, or does it always.
  [
    'no-tcp-relay no-multicast-peers no-dtls no-cli no-auth-pings no-dynamic-ip-list no-dynamic-realms',
    harmless(),
  ],
  [
    'no-sslv2 no-sslv3 no-tlsv1 no-tlsv1_1 stateless-nonce stateless-nonce-secret drop-invalid-packets',
    harmless(),
  ],
  // These change the form of replies, and no client depends on them.
  ['fingerprint stale-nonce prod no-software-attribute software-attribute include-reason-string', harmless()],
  [
    'no-stun-backward-compatibility stun-backward-compatibility response-origin-only-with-rfc5780',
    harmless(),
  ],
  ['rfc3489-compatibility rfc5766-channel-numbers respond-http-unsupported', harmless()],
  // Clients renew by the RFC's times, and go on without what these add.
  [
    'channel-lifetime permission-lifetime secret-ts-exp-time mobility dtls dtls-half-open-timeout',
    harmless(),
  ],
  ['tls-alternate-server tcp-alternate-server udp-alternate-server udp-self-balance', harmless()],
  // Node chooses these for TLS 1.2 and later.
  ['cipher-list dh-file dh566 dh1066 dh2066 ec-curve-name tlsv1 tlsv1_1 raw-public-keys', harmless()],
  // These matter only beside an option that is refused.
  ['server-name check-origin-consistency secret-key-file oauth-legacy-mac-key', harmless()],
  ['multiplex-peer-port multiplex-peer-max-peers', harmless()],
  ['verbose Verbose log-min-level log-binding drop-invalid-packets-log', harmless('log-level')],
  [
    'log-file no-stdout-log syslog syslog-facility simple-log new-log-timestamp new-log-timestamp-format',
    harmless(),
  ],
  ['daemon version ne relay-threads cpus sock-buf-size drain-min-allocations acme-redirect', harmless()],
  ['udp-recvmmsg udp-gso udp-recvmmsg-log udp-sendmmsg-log', harmless('io')],
  ['cli cli-ip cli-port cli-password cli-max-output-sessions', harmless('operator-token')],
  ['web-admin web-admin-ip web-admin-port web-admin-listen-on-workers', harmless('operator-token')],
  ['redis-statsdb prometheus-username-labels prometheus-path prometheus-cert prometheus-key', harmless()],

  [
    'userdb db psql-userdb sql-userdb mysql-userdb mongo-userdb redis-userdb',
    refused(
      'The edge reads no user database, so the accounts, secrets and peer lists in it would be lost. Write them ' +
        'into the file as user, static-auth-secret, allowed-peer-ip and denied-peer-ip, and remove this line.',
    ),
  ],
  [
    'no-auth',
    refusedFlag('The edge never relays without credentials. Give clients a user or a static-auth-secret.'),
  ],
  [
    'oauth',
    refusedFlag(
      'The edge takes no OAuth tokens, so those clients would be locked out. Use static-auth-secret.',
    ),
  ],
  [
    'st-cred-mech sha256 sha384 sha512',
    refusedFlag('The edge does not have this old way to sign requests, so its clients would be locked out.'),
  ],
  [
    'rest-api-separator',
    refused(
      'The edge reads time-limited usernames with ":" only, so others would be locked out. Have the backend use ":".',
    ),
  ],
  [
    'secure-stun',
    refusedFlag('The edge would answer Binding requests without credentials. With no-stun it answers none.'),
  ],
  ['CA-file', refused('The edge asks for no client certificate, so it would let in clients that have none.')],
  [
    'no-udp-relay',
    refusedFlag('The edge relays only UDP, which this forbids. It has no TCP relays (RFC 6062).'),
  ],
  [
    'server-relay',
    refusedFlag('The edge always demands a permission, so peers without one would be locked out.'),
  ],
  [
    'listening-device relay-device',
    refused(
      'The edge cannot bind to a device, and would use the others too. Name its address in listening-ip or relay-ip.',
    ),
  ],
  [
    'aux-server',
    refused(
      'The edge would not listen there. Add the address with listening-ip, and the port with the flag --port.',
    ),
  ],
  [
    'tcp-proxy-port',
    refused(
      'The edge takes the PROXY protocol on its usual ports. Send the proxy there, and name it with --trusted-proxy.',
    ),
  ],
  [
    'multiplex-peer',
    refusedFlag(
      'The edge gives each allocation a port of its own, so the firewall must let in min-port to max-port.',
    ),
  ],
  [
    'prometheus-tls',
    refusedFlag(
      'The edge would serve its metrics without TLS. Use --operator-token to have them on its TLS port.',
    ),
  ],
];

export const COTURN_OPTIONS: ReadonlyMap<string, Treatment> = new Map(
  ROWS.flatMap(([options, treatment]) => options.split(' ').map((option) => [option, treatment] as const)),
);

/** For one of coturn's options in a file of ours. */
export function adviceOnCoturnOption(option: string): string | undefined {
  const treatment = COTURN_OPTIONS.get(option);
  if (!treatment) return undefined;
  const ours = treatment.kind === 'taken' ? treatment.as : treatment.kind === 'harmless' && treatment.instead;
  const here = ours ? `and here it is "${ours}"` : 'which has no counterpart here';
  return `That is an option of coturn, ${here}. A file in coturn's own format is read if its name ends in .conf.`;
}
