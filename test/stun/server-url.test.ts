import { expect, test } from 'vitest';
import { parseServerUrl } from '../../src/stun/server-url.ts';

test.each([
  ['stun:example.org', 'stun udp example.org 3478'],
  ['stuns:example.org', 'stun tls example.org 5349'],
  ['stun:example.org:8000', 'stun udp example.org 8000'],
  ['stun:example.org:', 'stun udp example.org 3478'],
  ['turn:example.org?transport=udp', 'turn udp example.org 3478'],
  [' TURN:Example.ORG:80?transport=TCP\n', 'turn tcp example.org 80'],
  ['turns:example.org:443?transport=tcp', 'turn tls example.org 443'],
  ['turn:[2001:DB8:0::1]:1', 'turn udp 2001:db8::1 1'],
  ['ws://[::1]:3478/turn', 'turn websocket ::1 3478'],
  ['wss://example.org/turn?a=b', 'turn websocket example.org 443'],
  ['wss://example.org/@me/turn', 'turn websocket example.org 443'],
])('reads %j', (url, expected) => {
  const { kind, transport, host, port } = parseServerUrl(url);
  expect(`${kind} ${transport} ${host} ${port}`).toBe(expected);
});

test.each([
  ['', 'use a URL such as'],
  ['example.org:3478', 'use a URL such as'],
  ['turn://example.org', 'use a URL such as'],
  ['https://example.org', 'use a URL such as'],
  ['turn:2001:db8::1', 'use a URL such as'],
  ['turn:exa\0mple.org', 'use a URL such as'],
  ['ws://', 'use a URL such as'],
  ['ws://example.org/turn#top', 'use a URL such as'],
  ['turn:[example.org]', 'must contain an IPv6 address'],
  ['turn:[192.0.2.1]', 'must contain an IPv6 address'],
  ['turn:example.org:0', 'the port'],
  ['turn:example.org:65536', 'the port'],
  ['turn:example.org?transport=sctp', 'udp or tcp'],
  ['turns:example.org?transport=udp', 'DTLS'],
])('refuses %j', (url, why) => {
  expect(() => parseServerUrl(url)).toThrow(
    expect.objectContaining({ code: 'invalid-url', message: expect.stringContaining(why) }),
  );
});

test.each([
  'turn:ada:hunter2@example.org',
  'wss://ada:hunter2@example.org',
  'hunter2@h',
  'turn:a\n:hunter2@h',
])('never repeats the password in %j', (url) => {
  expect(() => parseServerUrl(url)).toThrow(/^(?!.*hunter2).*pass credentials in/);
});
