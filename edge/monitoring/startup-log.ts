import { familyOf, isWildcard } from '../../src/net/address.ts';
import { formatEndpoint } from '../../src/net/endpoint.ts';
import type { EdgeContext } from '../context.ts';
import type { AddressPlan } from '../listeners/address-plan.ts';
import { RAISE_THE_LIMIT } from '../listeners/descriptors.ts';
import { givesCredentials } from '../settings/configuration.ts';
import { warningsAbout } from '../settings/warnings.ts';

const ACCESS_LABELS = {
  anyone: 'open to anyone',
  'this-machine': 'for this machine only',
  lan: 'for this machine and its local network',
  nobody: 'tokens required',
};

export interface Startup {
  /** The address in the edge's own URL. */
  readonly address: string;
  readonly listening: readonly string[];
  readonly operatorUrl: string | undefined;
  readonly smallBuffers: string | undefined;
}

export function describeRelays({ relays }: AddressPlan): string[] {
  return relays.map(({ address, external }) => (address === external ? address : `${external}/${address}`));
}

/** The start-up line, and what looks wrong about the settings and the machine. */
export function logStartup(context: EdgeContext, startup: Startup): void {
  const { log, plan, io, ports, configuration, descriptors, authorize } = context;
  const { tokenlessAccess, certificate, settings, local } = configuration;
  const { listening, operatorUrl, smallBuffers } = startup;
  const fields = {
    ports,
    addresses: listening,
    relays: describeRelays(plan),
    io: io.name,
    tls: certificate !== undefined,
  };
  const label = givesCredentials(settings) ? ACCESS_LABELS[tokenlessAccess] : 'STUN and TURN only';
  log.info(fields, `Listening on ${describePlaces(context, startup)} (${label}; ${io.name} I/O)`);
  if (operatorUrl) log.info({}, `Serving the operator on ${operatorUrl} (metrics without a token)`);
  if (io.fallbackReason)
    log.info({}, `Using node:dgram because batch I/O is not available: ${io.fallbackReason}`);
  for (const warning of warningsAbout(configuration, plan, authorize !== undefined)) log.warn({}, warning);
  // A developer's own machine meets no load.
  const level = local ? 'debug' : 'warn';
  if (smallBuffers) log[level]({}, smallBuffers);
  const { from, to } = settings.relayPorts;
  if (descriptors.budget < Math.min(settings.maxAllocations, to - from + 1)) {
    log[level](
      {},
      `The file descriptor limit allows only ${descriptors.budget} allocations and connections. ${RAISE_THE_LIMIT}`,
    );
  }
}

function describePlaces({ configuration, ports }: EdgeContext, { address, listening }: Startup): string {
  const { host, transport } = configuration.settings;
  if (listening.length === 0) return `no address yet, waiting for ${host.join(', ')}`;
  const scheme = transport.includes('tcp') ? 'http://' : transport.includes('udp') ? 'turn:' : 'turns:';
  const [port = 0, ...otherPorts] = scheme === 'turns:' ? ports.slice(-1) : ports;
  const wildcards = host.filter(isWildcard);
  const covered = (each: string): boolean =>
    wildcards.some((wildcard) => familyOf(wildcard) === familyOf(each));
  const others = [
    ...listening.filter((each) => each !== address && !covered(each)),
    ...wildcards.map((wildcard) => `all IPv${familyOf(wildcard)} addresses (${wildcard})`),
  ];
  return [
    scheme + formatEndpoint({ address, port }),
    others.length > 0 ? `and on ${others.join(', ')}` : [],
    otherPorts.length > 0 ? `and on port ${otherPorts.join(', ')}` : [],
  ]
    .flat()
    .join(' ');
}
