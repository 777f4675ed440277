import { isIP, SocketAddress } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { addressFromBytes, addressToBytes, canonicalAddress, isUnicast } from '../../src/net/address.ts';
import { EndpointMap } from '../../src/net/endpoint.ts';

test('an address is spelled as the operating system spells it', () => {
  const group = fc.oneof(fc.constant(0), fc.constant(0xffff), fc.nat(0xffff));
  const property = fc.property(fc.array(group, { minLength: 8, maxLength: 8 }), (groups) => {
    const long = groups.map((each) => each.toString(16).toUpperCase().padStart(4, '0')).join(':');
    const system = new SocketAddress({ address: long, family: 'ipv6' }).address;
    // The C library still writes the deprecated IPv4-compatible addresses with dots.
    if (!/^::\d+\./.test(system)) expect(canonicalAddress(long)).toBe(system);
    expect(addressFromBytes(addressToBytes(system))).toBe(canonicalAddress(long));
  });
  fc.assert(property, { seed: 5952, numRuns: 1000 });
});

test('text is an address exactly when Node says so', () => {
  const piece = fc.constantFrom(
    ':',
    '::',
    '.',
    '0',
    '1',
    '01',
    '255',
    '256',
    'ffff',
    'g',
    '1.2.3.4',
    '1:2:3:',
  );
  const property = fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
    expect(canonicalAddress(pieces.join('')) !== undefined).toBe(isIP(pieces.join('')) !== 0);
  });
  fc.assert(property, { seed: 4291, numRuns: 5000 });
});

test('a zone is left out', () => expect(canonicalAddress('FE80::1%eth0')).toBe('fe80::1'));

test('unspecified, multicast and broadcast addresses are not unicast', () => {
  const addresses = [
    '0.0.0.0',
    '::',
    '224.0.0.1',
    '239.1.1.1',
    '255.255.255.255',
    'ff02::1',
    '223.0.0.1',
    'ff::1',
  ];
  expect(addresses.filter(isUnicast)).toEqual(['223.0.0.1', 'ff::1']);
});

test('an endpoint map counts each address and port once', () => {
  const map = new EndpointMap();
  for (const port of [1, 2, 2]) map.set({ address: '::1', port }, port);
  map.delete({ address: '::1', port: 1 });
  map.delete({ address: '::2', port: 2 });
  expect([map.size, map.values()]).toEqual([1, [2]]);
});
