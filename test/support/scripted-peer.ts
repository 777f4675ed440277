import { IceAgent } from '../../src/entries/index.ts';
import * as stun from '../../src/entries/stun.ts';
import { SimulatedNetwork } from '../../src/entries/testing.ts';

export const SCRIPTED = { usernameFragment: 'peer', password: 'the0password0of0the0peer' };

/** Our agent, gathered, and a peer that sends only what the test tells it to. */
export async function againstScript(options = {}) {
  const network = new SimulatedNetwork();
  const platform = network.addHost({ addresses: ['203.0.113.1'] });
  const far = network.addHost({ addresses: ['203.0.113.2'] });
  const agent = new IceAgent({ role: 'controlled', platform, ...options });
  agent.gather();
  await network.until(() => agent.gatheringState === 'complete');
  const [{ address, port }] = agent.getLocalCandidates();

  /** One candidate of the peer. It answers checks while `answers` is true. */
  async function open(localPort, priority = 2_000_000_000) {
    const socket = await far.bind({ address: '203.0.113.2', port: localPort });
    const send = (init) =>
      socket.send(stun.encodeMessage({ method: stun.Method.Binding, fingerprint: true, ...init }), {
        address,
        port,
      });
    const end = {
      socket,
      line: `candidate:${localPort} 1 udp ${priority} 203.0.113.2 ${localPort} typ host`,
      answers: true,
      request: [],
      success: [],
      error: [],
      indication: [],
      data: [],
      check({ role = stun.IceControlling.of(5n), nominate = false, password } = {}) {
        const ours = agent.localParameters;
        const username = stun.Username.of(`${ours.usernameFragment}:${SCRIPTED.usernameFragment}`);
        const attributes = [
          username,
          stun.Priority.of(priority),
          role,
          nominate && stun.UseCandidate.of(true),
        ];
        const key = stun.shortTermKey(password ?? ours.password);
        send({ class: 'request', transactionId: far.randomBytes(12), attributes, key });
      },
      answer({ transactionId }, code) {
        const attribute = code
          ? stun.ErrorCode.of({ code, reason: 'No' })
          : stun.XorMappedAddress.of({ address, port });
        const key = stun.shortTermKey(SCRIPTED.password);
        send({ class: code ? 'error' : 'success', transactionId, attributes: [attribute], key });
      },
    };
    socket.onDatagram = (data) => {
      const message = stun.isStun(data) && stun.StunMessage.decode(data);
      end[message ? message.class : 'data'].push(message || [...data]);
      if (message?.class === 'request' && end.answers) end.answer(message);
    };
    return end;
  }
  return { network, platform, agent, open, settle: () => network.run({ milliseconds: 200 }) };
}
