import { familyOf } from '../../net/address.ts';
import { requireEndpoint } from '../../net/endpoint.ts';
import { AlternateDomain, AlternateServer } from '../../stun/attributes.ts';
import { errorResponse, type UnsignedResponse } from '../../stun/response.ts';
import { utf8 } from '../../support/bytes.ts';
import { invalidArgument } from '../../support/error.ts';
import type { AllocationRequest, AlternateTurnServer, TurnServerOptions } from './options.ts';

/** Sends clients to other servers (RFC 8489 §10). */
export class Redirects {
  readonly #always: boolean;
  readonly #keepTlsClients: boolean;
  /** The one that was used last is at the end. */
  readonly #servers: AlternateTurnServer[];

  constructor({ alternateServers = [], redirect, keepTlsClients = false }: TurnServerOptions) {
    this.#keepTlsClients = keepTlsClients;
    this.#always = redirect === 'always';
    this.#servers = alternateServers.map(({ domain, ...endpoint }) => {
      if (utf8(domain ?? '').length > 255) throw invalidArgument('A domain can be at most 255 bytes long.');
      return { ...requireEndpoint('an alternate server', endpoint), domain };
    });
  }

  /** Whether a client is sent on even while this server has room. */
  always(transport: AllocationRequest['transport']): boolean {
    return this.#always && !(transport === 'tls' && this.#keepTlsClients);
  }

  /** Undefined when there is no server that this client could go to. */
  next({ client, transport }: Pick<AllocationRequest, 'client' | 'transport'>): UnsignedResponse | undefined {
    const server = this.#servers.find(({ address }) => familyOf(address) === familyOf(client.address));
    if (!server || transport === 'websocket') return undefined;
    this.#servers.push(...this.#servers.splice(this.#servers.indexOf(server), 1));
    const domain = transport === 'tls' && server.domain ? [AlternateDomain.of(server.domain)] : [];
    return errorResponse(300, undefined, AlternateServer.of(server), ...domain);
  }
}
