import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { closedAfterTest } from '../support/cleanup.ts';
import { textOf } from '../support/docs.ts';
import { lost } from './shape.ts';
import { current, RELEASES } from './versions.ts';

// The names, in any release or today, of what takes a code first and of what holds codes.
const MAKES_ERROR = /[Ee]rror$|^Finding$/;
const HOLDS_CODES = /^(code|warning|faultOf|EXPLANATIONS|BY_ERROR_CODE|PROBLEMS)$/;

/** The part of `node` that names the code of an error or of a doctor's fault, if it makes one. */
function codeIn(node) {
  if (ts.isNewExpression(node) || ts.isCallExpression(node)) {
    return MAKES_ERROR.test(node.expression.getText()) ? node.arguments?.[0] : undefined;
  }
  const declares =
    ts.isPropertyAssignment(node) || ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node);
  return declares && HOLDS_CODES.test(node.name?.getText()) ? (node.initializer ?? node.body) : undefined;
}

/** The codes that a build can give. One that it only compares with, or lists, does not count. */
function codesOf({ folder }) {
  const codes = new Set();
  const visit = (node, isCode) => {
    if (isCode && ts.isStringLiteral(node) && /^[a-z]+(-[a-z]+)*$/.test(node.text)) codes.add(node.text);
    const code = codeIn(node);
    const compares = ts.isBinaryExpression(node) && /^[!=]==$/.test(node.operatorToken.getText());
    node.forEachChild((child) => void visit(child, child === code || (isCode && !compares)));
  };
  for (const name of readdirSync(join(folder, 'dist'), { recursive: true })) {
    if (!name.endsWith('.js') || name.startsWith('web')) continue;
    const text = readFileSync(join(folder, 'dist', name), 'utf8');
    visit(ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true), false);
  }
  return [...codes];
}

/** The codes in the first column of the table under a heading of the manual. */
function documented({ folder }, page, heading) {
  const section = textOf(page, folder).split(heading)[1].split('\n#')[0];
  return [...section.matchAll(/^\| (`.*?) \|/gm)].flatMap(([, cell]) => cell.match(/[a-z-]+/g));
}

/** Mistakes that a program can make or meet, by the code that each gives. */
async function outcomesOf(version, edge) {
  const ours = Object.assign(
    {},
    ...['', '/node', '/turn', '/edge'].map((path) => version.load(`icefloe${path}`)),
  );
  const { StunMessage } = version.load('icefloe/stun');
  const access = { username: 'ada', credential: 'lovelace' };
  const server = `turn:127.0.0.1:${edge.port}`;
  const { invite } = closedAfterTest(await ours.host({ server, ...access }));
  const peer = closedAfterTest(await ours.dial(invite, access));
  const agent = closedAfterTest(new ours.IceAgent({ role: 'controlling', iceTransportPolicy: 'relay' }));
  agent.gather();
  const attempts = [
    ['invalid-argument', () => ours.join(edge.url, '')],
    ['invalid-url', () => ours.join('localhost', 'lobby')],
    ['invalid-url', () => ours.host({ server: 'https://ada:lovelace@localhost' })],
    ['invalid-candidate', () => ours.parseCandidate('nonsense')],
    ['invalid-sdp', () => ours.readIceAttributes('v=0')],
    ['malformed-stun', () => StunMessage.decode(new Uint8Array(3))],
    ['weak-secret', () => ours.join(edge.url, 'lobby', { secret: 'short' })],
    ['message-too-large', () => peer.send(new Uint8Array(70_000))],
    ['unreachable', () => ours.join('http://127.0.0.1:1', 'lobby')],
    ['unreachable', () => ours.host({ server: 'http://127.0.0.1:1' })],
    ['token-required', () => ours.join(edge.url, 'lobby')],
    ['token-required', () => ours.host({ server: edge.url })],
    ['bad-token', () => ours.host({ server: edge.url, token: 'bad' })],
    ['not-an-edge', () => ours.host({ server: `${edge.url}/elsewhere` })],
    ['unauthorized', () => ours.allocate(server, { ...access, credential: 'wrong' })],
    ['family-not-supported', () => ours.allocate(server, { ...access, family: 6 })],
    ['no-candidates', () => agent.connected()],
    ['invalid-invite', () => ours.dial('nonsense')],
    ['invite-cut-short', () => ours.dial(invite.slice(0, -9))],
    ['invite-mistyped', () => ours.dial(`${invite}x`)],
    ['address-in-use', () => ours.startEdge({ port: edge.port })],
    ['bad-setting', () => ours.startEdge({ port: 'none' })],
  ];
  const outcomes = [];
  for (const [expected, attempt] of attempts) {
    const error = await Promise.resolve()
      .then(attempt)
      .catch((thrown) => thrown);
    outcomes.push({ expected, code: error instanceof ours.IcefloeError && error.code });
  }
  return outcomes;
}

describe.each(RELEASES)('since $name', (release) => {
  test('every error code and every fault of the doctor is still given somewhere', () => {
    const released = codesOf(release);
    const inManual = [
      ...documented(release, 'docs/api.md', '### Error codes'),
      ...documented(release, 'docs/doctor.md', '## Faults'),
    ];
    expect(lost(inManual, released)).toEqual([]);
    expect(lost(released, codesOf(current))).toEqual([]);
  });

  test('the same mistakes give the same codes', async () => {
    for (const version of [release, current]) {
      const outcomes = await outcomesOf(version, await version.edge('--secret shared --user ada:lovelace'));
      expect(
        outcomes.filter(({ expected, code }) => code !== expected),
        version.name,
      ).toEqual([]);
    }
  });
});
