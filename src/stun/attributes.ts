// The standard attributes of STUN, TURN and ICE.
import { type Attribute, type AttributeTable, attribute, type KnownAttribute } from './attribute.ts';
import {
  addressErrorCode,
  type Codec,
  changeRequest,
  endpoint,
  errorCode,
  evenPort,
  flag,
  icmp,
  opaque,
  passwordAlgorithm,
  passwordAlgorithms,
  text,
  typeList,
  uint8,
  uint16,
  uint32,
  uint64,
  xorEndpoint,
} from './codecs.ts';

const table = new Map<number, KnownAttribute>();

/** Every attribute that the library reads and writes. */
export const STANDARD_ATTRIBUTES: AttributeTable = table;

function standard<Value>(type: number, name: string, codec: Codec<Value>): Attribute<Value> {
  const defined = attribute(type, name, codec);
  table.set(type, defined);
  return defined;
}

// STUN, RFC 8489 §14.
export const MappedAddress = standard(0x0001, 'MAPPED-ADDRESS', endpoint);
export const Username = standard(0x0006, 'USERNAME', text(513));
export const MessageIntegrity: Attribute<Uint8Array> = standard(0x0008, 'MESSAGE-INTEGRITY', opaque(20, 20));
export const ErrorCode = standard(0x0009, 'ERROR-CODE', errorCode);
export const UnknownAttributes = standard(0x000a, 'UNKNOWN-ATTRIBUTES', typeList);
export const Realm = standard(0x0014, 'REALM', text(763));
export const Nonce = standard(0x0015, 'NONCE', text(763));
export const MessageIntegritySha256: Attribute<Uint8Array> = standard(
  0x001c,
  'MESSAGE-INTEGRITY-SHA256',
  opaque(16, 32),
);
export const PasswordAlgorithm = standard(0x001d, 'PASSWORD-ALGORITHM', passwordAlgorithm);
export const Userhash: Attribute<Uint8Array> = standard(0x001e, 'USERHASH', opaque(32, 32));
export const XorMappedAddress = standard(0x0020, 'XOR-MAPPED-ADDRESS', xorEndpoint);
export const PasswordAlgorithms = standard(0x8002, 'PASSWORD-ALGORITHMS', passwordAlgorithms);
export const AlternateDomain = standard(0x8003, 'ALTERNATE-DOMAIN', text(255, 255));
export const Software = standard(0x8022, 'SOFTWARE', text());
export const AlternateServer = standard(0x8023, 'ALTERNATE-SERVER', endpoint);
export const Fingerprint = standard(0x8028, 'FINGERPRINT', uint32);

// TURN, RFC 8656 §18. An address family is 1 for IPv4 and 2 for IPv6.
export const ChannelNumber = standard(0x000c, 'CHANNEL-NUMBER', uint16);
export const Lifetime = standard(0x000d, 'LIFETIME', uint32);
export const XorPeerAddress = standard(0x0012, 'XOR-PEER-ADDRESS', xorEndpoint);
export const Data: Attribute<Uint8Array> = standard(0x0013, 'DATA', opaque());
export const XorRelayedAddress = standard(0x0016, 'XOR-RELAYED-ADDRESS', xorEndpoint);
export const RequestedAddressFamily = standard(0x0017, 'REQUESTED-ADDRESS-FAMILY', uint8);
export const EvenPort = standard(0x0018, 'EVEN-PORT', evenPort);
export const RequestedTransport = standard(0x0019, 'REQUESTED-TRANSPORT', uint8);
export const DontFragment = standard(0x001a, 'DONT-FRAGMENT', flag);
export const ReservationToken: Attribute<Uint8Array> = standard(0x0022, 'RESERVATION-TOKEN', opaque(8, 8));
export const AdditionalAddressFamily = standard(0x8000, 'ADDITIONAL-ADDRESS-FAMILY', uint8);
export const AddressErrorCode = standard(0x8001, 'ADDRESS-ERROR-CODE', addressErrorCode);
export const Icmp = standard(0x8004, 'ICMP', icmp);

// Mobility, RFC 8016 §3.3.
export const MobilityTicket: Attribute<Uint8Array> = standard(0x8030, 'MOBILITY-TICKET', opaque());

// ICE, RFC 8445 §16.1.
export const Priority = standard(0x0024, 'PRIORITY', uint32);
export const UseCandidate = standard(0x0025, 'USE-CANDIDATE', flag);
export const IceControlled = standard(0x8029, 'ICE-CONTROLLED', uint64);
export const IceControlling = standard(0x802a, 'ICE-CONTROLLING', uint64);

// NAT behaviour discovery, RFC 5780 §7.
export const ChangeRequest = standard(0x0003, 'CHANGE-REQUEST', changeRequest);
export const Padding: Attribute<Uint8Array> = standard(0x0026, 'PADDING', opaque());
export const ResponsePort = standard(0x0027, 'RESPONSE-PORT', uint16);
export const ResponseOrigin = standard(0x802b, 'RESPONSE-ORIGIN', endpoint);
export const OtherAddress = standard(0x802c, 'OTHER-ADDRESS', endpoint);

// Classic STUN, RFC 3489 §11.2.
export const ResponseAddress = standard(0x0002, 'RESPONSE-ADDRESS', endpoint);
export const SourceAddress = standard(0x0004, 'SOURCE-ADDRESS', endpoint);
export const ChangedAddress = standard(0x0005, 'CHANGED-ADDRESS', endpoint);
export const ReflectedFrom = standard(0x000b, 'REFLECTED-FROM', endpoint);
