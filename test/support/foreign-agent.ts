import { execFileSync } from 'node:child_process';
import { ROOT, start } from './processes.ts';

/** Compiles a program of `test/interop/peers` against Debian's Go packages, and gives its path. */
export function buildGo(name) {
  const program = `${ROOT}.cache/${name}`;
  const env = {
    ...process.env,
    GO111MODULE: 'off',
    GOPATH: '/usr/share/gocode',
    GOCACHE: `${ROOT}.cache/go`,
    CGO_ENABLED: '0',
  };
  execFileSync('go', ['build', '-o', program, `${ROOT}test/interop/peers/${name}.go`], { env });
  return program;
}

/**
 * Starts an agent of `test/interop/peers`. Each prints its `{ usernameFragment, password, candidates }` on
 * one line, reads ours from one, connects, and sends back every datagram.
 */
export async function startForeignAgent(command, args) {
  const program = start(command, args);
  const [line] = await program.waitFor(/^\{.*/);
  return { ...program, offer: JSON.parse(line), answer: (ours) => program.write(JSON.stringify(ours)) };
}

export const aioice = (role, components = 1) =>
  startForeignAgent('/usr/bin/python3', ['test/interop/peers/aioice_echo.py', role, String(components)]);

export const otherRole = (role) => (role === 'controlling' ? 'controlled' : 'controlling');

/** A data channel's description with all but the ICE attributes. No DTLS handshake can match its fingerprint. */
export function bareSdp(setup) {
  return [
    ...['v=0', 'o=- 1 1 IN IP4 0.0.0.0', 's=-', 't=0 0', 'a=group:BUNDLE 0'],
    ...[
      'm=application 9 UDP/DTLS/SCTP webrtc-datachannel',
      'c=IN IP4 0.0.0.0',
      'a=mid:0',
      'a=sctp-port:5000',
    ],
    `a=fingerprint:sha-256 ${Array(32).fill('AB').join(':')}`,
    `a=setup:${setup}`,
    '',
  ].join('\r\n');
}

/** Resolves when the agent has all its candidates. */
export function gathered(agent) {
  agent.gather();
  return new Promise((resolve) =>
    agent.on('candidate', (candidate) => candidate ?? resolve(agent.localDescription)),
  );
}
