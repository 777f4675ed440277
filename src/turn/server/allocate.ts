// Checks the attributes of an Allocate request, binds its ports and builds its response.

import { type AddressFamily, familyOf } from '../../net/address.ts';
import { isOutOfDescriptors } from '../../net/ports.ts';
import {
  AdditionalAddressFamily,
  AddressErrorCode,
  EvenPort,
  Lifetime,
  MobilityTicket,
  RequestedAddressFamily,
  RequestedTransport,
  ReservationToken,
  Software,
  XorMappedAddress,
  XorRelayedAddress,
} from '../../stun/attributes.ts';
import { familyFromCode } from '../../stun/codecs.ts';
import type { StunMessage } from '../../stun/message.ts';
import { errorResponse, successResponse, type UnsignedResponse } from '../../stun/response.ts';
import { SOFTWARE_NAME, UDP_PROTOCOL } from '../protocol.ts';
import type { Allocation } from './allocation.ts';
import type { ServerContext } from './context.ts';
import type { AllocationRegistry } from './registry.ts';
import type { RelayPort } from './relay-ports.ts';

/** Steps 3 to 9 of RFC 8656 §7.2: what is wrong with the request's attributes, if anything. */
export function validateAllocate(
  request: StunMessage,
  allocation: Allocation,
  context: ServerContext,
): UnsignedResponse | undefined {
  const transport = request.get(RequestedTransport);
  if (transport === undefined) return errorResponse(400, 'REQUESTED-TRANSPORT is missing');
  if (transport !== UDP_PROTOCOL) return errorResponse(442, 'only UDP is relayed');
  if (request.peek(MobilityTicket)?.length) return errorResponse(400, 'MOBILITY-TICKET must be empty');
  // Our own client would only ask again without it, which would cost it a round trip.
  if (request.has(MobilityTicket) && !context.givesTickets && request.get(Software) !== SOFTWARE_NAME)
    return errorResponse(405);
  if (request.has(ReservationToken)) {
    const rival = [EvenPort, RequestedAddressFamily, AdditionalAddressFamily].find((each) =>
      request.has(each),
    );
    return rival && errorResponse(400, `RESERVATION-TOKEN cannot be combined with ${rival.name}`);
  }
  if (request.has(AdditionalAddressFamily)) {
    if (request.has(RequestedAddressFamily))
      return errorResponse(400, 'both address family attributes are present');
    if (request.get(EvenPort)?.reserveNext)
      return errorResponse(400, 'a dual allocation cannot reserve a port');
    const additional = familyFromCode(request.get(AdditionalAddressFamily));
    return additional === 6 ? undefined : errorResponse(400, 'ADDITIONAL-ADDRESS-FAMILY must be IPv6');
  }
  const [family] = familiesOf(request, allocation, context);
  return family && context.ports.supports(family) ? undefined : errorResponse(440);
}

/** Binds the ports of an admitted allocation. Undefined when its client has gone in the meantime. */
export async function completeAllocate(
  request: StunMessage,
  allocation: Allocation,
  registry: AllocationRegistry,
  context: ServerContext,
): Promise<UnsignedResponse | undefined> {
  const { relays, failure } = await openRelays(request, allocation, context);
  if (!registry.all.has(allocation)) {
    // Its quota was given back before there was a reservation to count.
    const reserved = allocation.reservation && context.ports.claim(allocation.reservation.token);
    for (const relay of reserved ? [...relays, reserved] : relays) context.ports.release(relay);
    return undefined;
  }
  if (relays.length === 0) {
    registry.end(allocation, 'relay-failed');
    if (request.has(ReservationToken)) return errorResponse(508, 'the reservation is unknown');
    if (isOutOfDescriptors(failure)) return errorResponse(508, 'the server has run out of file descriptors');
    if (failure) return errorResponse(508, 'the server cannot open a port on its relay address');
    context.counters.hit('relayPorts');
    return errorResponse(508, 'no relay port is free');
  }
  registry.start(allocation, relays, request.get(Lifetime));
  return allocateSuccess(request, allocation, context);
}

/** The success response, which a retransmitted request gets again. */
export function allocateSuccess(
  request: StunMessage,
  allocation: Allocation,
  context: ServerContext,
): UnsignedResponse {
  const { relays, expiries, reservation, client } = allocation;
  const timeLeft = Math.min(...expiries.values()) - context.platform.now();
  const granted = relays.map(({ family }) => family);
  const missing = request.has(AdditionalAddressFamily)
    ? familiesOf(request, allocation, context).filter((f) => !granted.includes(f))
    : [];
  return successResponse(
    ...relays.map(({ advertised }) => XorRelayedAddress.of(advertised)),
    ...missing.map((family) =>
      context.ports.supports(family)
        ? AddressErrorCode.of({ family, code: 508, reason: 'Insufficient Capacity' })
        : AddressErrorCode.of({ family, code: 440, reason: 'Address Family not Supported' }),
    ),
    Lifetime.of(Math.max(0, Math.round(timeLeft / 1000))),
    reservation && ReservationToken.of(reservation.token),
    XorMappedAddress.of(client),
  );
}

function familiesOf(request: StunMessage, { client }: Allocation, context: ServerContext): AddressFamily[] {
  if (request.has(AdditionalAddressFamily)) return [4, 6];
  if (request.has(RequestedAddressFamily))
    return [familyFromCode(request.get(RequestedAddressFamily)) ?? []].flat();
  const preferred = ({ ipv4: 4, ipv6: 6, client: familyOf(client.address) } as const)[context.defaultFamily];
  return [context.ports.supports(preferred) ? preferred : 4];
}

/** `failure` is the system's, if it was anything but a port in use. */
async function openRelays(
  request: StunMessage,
  allocation: Allocation,
  context: ServerContext,
): Promise<{ relays: RelayPort[]; failure?: unknown }> {
  const { ports } = context;
  const token = request.get(ReservationToken);
  if (token) return { relays: [ports.claim(token) ?? []].flat() };
  const evenPort = request.get(EvenPort);
  const relays: RelayPort[] = [];
  let failure: unknown;
  for (const family of familiesOf(request, allocation, context)) {
    const near = allocation.listener.socket.local.address;
    try {
      const opened = await ports.open({
        family,
        near,
        even: !!evenPort,
        reserveNext: !!evenPort?.reserveNext,
      });
      if (opened) relays.push(opened.relay);
      allocation.reservation ??= opened?.reservation;
    } catch (error) {
      failure = error;
    }
  }
  return { relays, failure };
}
