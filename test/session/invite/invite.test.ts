import { expect, test } from 'vitest';
import { formatInvite, parseInvite } from '../../../src/session/invite/invite.ts';
import { fromInviteText, toInviteText } from '../../../src/session/invite/invite-text.ts';

const invite = {
  urls: ['turn:turn.example'],
  relay: { address: '203.0.113.1', port: 49152 },
  hostKey: new Uint8Array(32).fill(1),
  secret: new Uint8Array(32).fill(2),
};
const text = formatInvite(invite);

function failureOf(pasted) {
  try {
    return parseInvite(pasted);
  } catch (error) {
    expect(error.message).not.toContain(text.slice(60, 70));
    return error.code;
  }
}

test('the stored form of version 1 stays as it is', () => {
  expect(text).toMatchInlineSnapshot(
    `"icefloe3D22iX1Fxzx1jAHkkHL6HS2vtVVYEGoiKuio4HLk61siUbcPcFG7zk1BuqUrHibmMz6HKPiDerqimHRja21Zkbhc2EizrmGggYHHZCJLstoRKs9bSAqgDXaM558T1ud6G3"`,
  );
  expect(parseInvite(text)).toEqual(invite);
});

test('an invite holds several URLs and an IPv6 relay', () => {
  const other = {
    ...invite,
    urls: ['turn:[2001:db8::1]', 'turns:turn.example:443?transport=tcp'],
    relay: { address: '2001:db8::1', port: 1 },
  };
  expect(parseInvite(formatInvite(other))).toEqual(other);
});

test.each(
  Object.entries({
    spaces: `  ${text} \t`,
    'a Windows line end': `${text}\r\n`,
    'a byte order mark': `\ufeff${text}`,
    'line breaks inside': text.replace(/.{40}/g, '$&\n  '),
    'invisible breaks inside': text.replace(/.{40}/g, '$&\u200b\u00ad'),
    'double quotes': `"${text}"`,
    'single quotes and spaces': ` ' ${text} '\n`,
    'curly quotes and a full stop': `“${text}”.`,
    backticks: `\`\`\`\n${text}\n\`\`\``,
    'angle brackets': `<${text}>`,
    'a capital from a phone': `I${text.slice(1)}`,
  }),
)('an invite pasted with %s works', (_, pasted) => {
  expect(parseInvite(pasted)).toEqual(invite);
});

test('an invite cut at any point says that it is cut short', () => {
  for (let length = 1; length < text.length; length++) {
    expect(failureOf(text.slice(0, length))).toBe('invite-cut-short');
  }
  expect(() => parseInvite(`${text.slice(0, 100)}…`)).toThrow(`100 of its ${text.length} characters`);
});

test('an invite with any one character wrong, or two swapped, says that it is mistyped', () => {
  for (let i = 'icefloe'.length; i < text.length; i++) {
    const wrong = ['1', 'z', 'K', '0', 'l', 'é'].map((char) => text.slice(0, i) + char + text.slice(i + 1));
    const swapped = text.slice(0, i) + text.charAt(i + 1) + text[i] + text.slice(i + 2);
    for (const pasted of [...wrong, swapped])
      if (pasted !== text) expect(failureOf(pasted)).toBe('invite-mistyped');
  }
  expect(failureOf(text + text.slice(9))).toBe('invite-mistyped');
});

test('an invite from a newer version says so', () => {
  expect(failureOf(toInviteText(Uint8Array.of(2, 9, 9, 9)))).toBe('invite-too-new');
});

test('anything else is not an invite', () => {
  const forged = [
    toInviteText(fromInviteText(text).subarray(0, 50)),
    formatInvite({ ...invite, urls: [] }),
    formatInvite({ ...invite, urls: Array(9).fill('turn:a') }),
    formatInvite({ ...invite, urls: ['turn:a\u001b[2J'] }),
    formatInvite({ ...invite, relay: undefined }),
  ];
  for (const pasted of [
    '',
    'https://edge.example',
    text.slice(20),
    text.repeat(999),
    undefined,
    5,
    ...forged,
  ]) {
    expect(failureOf(pasted)).toBe('invalid-invite');
  }
});
