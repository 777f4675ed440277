// Answers STUN Binding requests, with NAT behaviour discovery (RFC 5780).
import { familyOf, isWildcard } from '../../net/address.ts';
import { type Endpoint, sameEndpoint } from '../../net/endpoint.ts';
import type { DatagramSocket } from '../../net/socket.ts';
import {
  ChangedAddress,
  ChangeRequest,
  MappedAddress,
  OtherAddress,
  Padding,
  Priority,
  ResponseOrigin,
  ResponsePort,
  SourceAddress,
  XorMappedAddress,
} from '../../stun/attributes.ts';
import type { StunMessage } from '../../stun/message.ts';
import {
  errorResponse,
  refuseBadAttributes,
  successResponse,
  type UnsignedResponse,
  understoodAttributes,
} from '../../stun/response.ts';
import { invalidArgument } from '../../support/error.ts';
import type { RelayPorts } from './relay-ports.ts';

/** RESPONSE-ADDRESS is in none of these: obeying it would let anyone aim the server at a stranger. */
const PLAIN = understoodAttributes(Priority);
/** A classic client sends CHANGE-REQUEST even when it asks for no change. */
const UNCHANGED = understoodAttributes(Priority, ChangeRequest);
const DISCOVERY = understoodAttributes(Priority, ChangeRequest, Padding, ResponsePort);
/** Enough to be fragmented on any path. It is never more than the request had, which would amplify. */
const MAX_PADDING = 16_384;

/** The sockets that differ from one listener in address, in port, and in both (RFC 5780 §6). */
export interface Alternates {
  readonly address: DatagramSocket;
  readonly port: DatagramSocket;
  readonly both: DatagramSocket;
}

/** An answer, and the way that it takes. */
export interface Reply {
  readonly response: UnsignedResponse;
  readonly via: DatagramSocket;
  readonly to: Endpoint;
}

/** Throws unless `all` are two addresses of one family, each with the same two ports. */
export function alternatesOf({ local }: DatagramSocket, all: readonly DatagramSocket[]): Alternates {
  const differing = (inAddress: boolean, inPort: boolean): DatagramSocket | undefined =>
    all.find(
      (other) =>
        (other.local.address !== local.address) === inAddress && (other.local.port !== local.port) === inPort,
    );
  const [address, port, both] = [differing(true, false), differing(false, true), differing(true, true)];
  const square =
    address && port && both && sameEndpoint(both.local, { ...address.local, port: port.local.port });
  if (square && all.length === 4 && !isWildcard(local.address)) {
    if (familyOf(both.local.address) === familyOf(local.address)) return { address, port, both };
  }
  throw invalidArgument(
    'NAT discovery needs four sockets: two addresses of the same family, each with the same two ports.',
  );
}

/** RFC 8489 §6.3.1.1, RFC 5389 §12.2 for a classic client, and RFC 5780 §6.1. */
export function bindingReply(
  request: StunMessage,
  client: Endpoint,
  { socket, alternates }: { socket: DatagramSocket; alternates?: Alternates },
  ports: RelayPorts,
): Reply {
  const { classic } = request;
  const change = request.get(ChangeRequest);
  const direct = (response: UnsignedResponse): Reply => ({ response, via: socket, to: client });
  const harmless = classic && !change?.address && !change?.port;
  const refused = refuseBadAttributes(request, alternates ? DISCOVERY : harmless ? UNCHANGED : PLAIN);
  if (refused) return direct(refused);
  if (!alternates) {
    if (!classic) return direct(successResponse(XorMappedAddress.of(client)));
    const source = !isWildcard(socket.local.address) && SourceAddress.of(ports.advertise(socket.local));
    return direct(successResponse(MappedAddress.of(client), source));
  }
  const padding = request.peek(Padding);
  const port = request.get(ResponsePort);
  if (port === 0) return direct(errorResponse(400, 'RESPONSE-PORT is 0'));
  if (port && padding) return direct(errorResponse(400, 'PADDING excludes RESPONSE-PORT'));
  const changed = change?.address ? (change.port ? 'both' : 'address') : change?.port && 'port';
  const via = changed ? alternates[changed] : socket;
  const response = successResponse(
    MappedAddress.of(client),
    (classic ? SourceAddress : ResponseOrigin).of(ports.advertise(via.local)),
    (classic ? ChangedAddress : OtherAddress).of(ports.advertise(alternates.both.local)),
    !classic && XorMappedAddress.of(client),
    padding && Padding.of(new Uint8Array(Math.min(padding.length, MAX_PADDING))),
  );
  return { response, via, to: { address: client.address, port: port ?? client.port } };
}
