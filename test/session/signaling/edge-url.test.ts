import { expect, test } from 'vitest';
import { baseUrlOf, parseEdgeUrl, webSocketUrlOf } from '../../../src/session/signaling/edge-url.ts';

test.each([
  ['http://localhost:3478', 'http://localhost:3478', 'ws://localhost:3478/turn'],
  [
    ' HTTPS://Edge.Example:443/a/b//?key=hush#hush ',
    'https://edge.example/a/b',
    'wss://edge.example/a/b/turn',
  ],
  ['wss://[2001:db8::1]/signal', 'wss://[2001:db8::1]/signal', 'wss://[2001:db8::1]/turn'],
  ['http://signal', 'http://signal', 'ws://signal/turn'],
])('%j is read', (given, base, turn) => {
  expect([baseUrlOf(parseEdgeUrl(given)), webSocketUrlOf(given, 'turn')]).toEqual([base, turn]);
});

test.each([
  ['https://ada:hush@edge.example', /Credentials go in the options/],
  ['https://ada:hush/@edge.example', /not a valid edge URL/],
  ['ada:hush@edge.example', /not a valid edge URL/],
  ['https://edge.example:port/?token=hush', /not a valid edge URL/],
  ['ftp://edge.example', /not a valid edge URL/],
])('%j is refused, and no secret in it is repeated', (given, reason) => {
  expect(() => parseEdgeUrl(given)).toThrow(reason);
  expect(() => parseEdgeUrl(given)).toThrow(
    expect.objectContaining({ code: 'invalid-url', message: expect.not.stringContaining('hush') }),
  );
});
