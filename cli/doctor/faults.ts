// Every fault that the doctor can name, with its cause and its remedy.

/** What the doctor can find. The codes are stable; the sentences may change. */
const FAULTS = {
  'name-not-found': [
    'The name has no address.',
    'Check its spelling and its A or AAAA record. A new record can take a while to spread.',
  ],
  'no-answer': [
    'The server is not running, the port is wrong, or a firewall drops everything for it.',
    'Check that the server listens on this address and port, and that its firewall lets the port in.',
  ],
  'not-listening': [
    'The host is up, but nothing listens on this TCP port.',
    'Start the server, check the port, and check that it does not listen on loopback alone.',
  ],
  'udp-blocked': [
    'UDP is blocked: the host answers over TCP, so a firewall on this network or in front of the server drops UDP.',
    "Open the UDP port in the server's firewall. If this network is the cause, offer TURN over TLS or WebSocket on port 443.",
  ],
  'wrong-protocol': [
    'Something listens on this port, but it does not speak the protocol of this URL.',
    'Check the port and the scheme: turns:, wss: and https: need TLS, and the others must not have it.',
  ],
  'certificate-wrong-name': [
    'The certificate is for another name, so clients refuse it.',
    'Put one of the names of the certificate in the URL, or get a certificate for this name.',
  ],
  'certificate-expired': [
    'The certificate is out of date, so clients refuse it.',
    'Renew it and have the server load it again. Check the clock of this machine too.',
  ],
  'certificate-untrusted': [
    'The certificate is self-signed, or the server leaves out its intermediate certificates.',
    'Serve the full chain. For a private authority, name its PEM file in NODE_EXTRA_CA_CERTS.',
  ],
  'certificate-expiring': ['The certificate expires soon.', 'Check that its renewal works.'],
  'websocket-refused': [
    'The server answers HTTP but does not open a WebSocket.',
    'Check the path, and have any proxy in front pass the Upgrade and Connection headers.',
  ],
  'not-an-edge': [
    'The server does not answer /ice-servers as an icefloe edge does.',
    'Check the URL and any proxy in front. For a plain STUN or TURN server give a stun: or turn: URL.',
  ],
  draining: [
    'The edge is shutting down, and takes no new clients.',
    'Wait for its successor. A load balancer should ask /readyz, which fails meanwhile.',
  ],
  unavailable: [
    'The edge, or a proxy in front of it, turns clients away: it has too many connections, or the edge is down.',
    "Look at the edge's log, and at icefloe_limit_hits_total in its metrics.",
  ],
  'request-refused': [
    'The server is up, and refuses the request.',
    'Look at the reason that it gives, and at its log.',
  ],
  'token-refused': [
    'The edge wants a valid token, or does not serve this host name.',
    'Make a token with `icefloe token` and pass it with --token, or pass a TURN account with --user.',
  ],
  'no-turn': [
    'The server answers STUN but has no relay.',
    'Turn on TURN in its settings, or test it with a stun: URL.',
  ],
  'open-relay': [
    'The server relays for anyone, without credentials.',
    'Require credentials (coturn: lt-cred-mech or use-auth-secret) before it faces the internet.',
  ],
  'credentials-missing': [
    'The server wants credentials, and none were given.',
    'Pass --user NAME:PASSWORD, or test Binding alone with a stun: URL.',
  ],
  'credentials-wrong': [
    'The username or the password is wrong.',
    "Check both. Time-limited credentials must be made with the server's own secret.",
  ],
  'credentials-expired': [
    'The credentials have expired: the time in the username is past.',
    'Fetch new ones. If they are new, set the clock of the machine that makes them.',
  ],
  'allocation-refused': [
    'The server accepts the credentials but grants no relay: a quota is reached, or it has no free relay port.',
    'Look at its log, raise its quotas, or widen its range of relay ports.',
  ],
  'private-relay-address': [
    'The server advertises a private relay address, which no peer on the internet can reach.',
    'Tell it its public address (icefloe: --external-ip; coturn: external-ip).',
  ],
  'relay-ports-closed': [
    'The relay ports are closed by a firewall: allocations succeed, but no packet gets through.',
    'Open the whole UDP range of relay ports, 49152-65535 unless set (icefloe: --relay-ports; coturn: min-port, max-port).',
  ],
  'relay-one-way': [
    'Packets reach the relay, but those that it sends do not arrive.',
    "Let UDP out from the relay ports in the server's firewall, and check its outgoing address translation.",
  ],
  'relay-loss': [
    'Some relayed packets were lost.',
    'Run this again from another network to tell a busy server from a poor link.',
  ],
  'relay-ports-untested': [
    'No UDP got from here to the server, so nothing shows that its relay ports are open to others.',
    'Run this again from a network that allows UDP.',
  ],
  'peer-refused': [
    'The policy of the server forbids relaying both to this machine and to its own relay address.',
    'Run this from a public address, or allow this one (icefloe: --allow-peer; coturn: allowed-peer-ip).',
  ],
  unexpected: ['The step failed in a way that has no known cause.', "Look at the server's log."],
} as const satisfies Record<string, readonly [cause: string, remedy: string]>;

export type FaultCode = keyof typeof FAULTS;

export interface Fault {
  readonly code: FaultCode;
  readonly cause: string;
  readonly remedy: string;
}

export function fault(code: FaultCode): Fault {
  const [cause, remedy] = FAULTS[code];
  return { code, cause, remedy };
}

/** Ends a step, and with it the test of one URL. The message is what was observed. */
export class FaultError extends Error {
  readonly fault: FaultCode;

  constructor(code: FaultCode, observed: string) {
    super(observed);
    this.fault = code;
  }
}
