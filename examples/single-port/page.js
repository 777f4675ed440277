import { IceAgent } from 'icefloe';

const output = document.querySelector('output');

async function connect() {
  const { iceServers } = await (await fetch('http://localhost:3478/ice-servers')).json();
  const agent = new IceAgent({ role: 'controlling', iceServers });
  agent.gather();
  const answer = await fetch('http://127.0.0.1:9001', {
    method: 'POST',
    body: JSON.stringify(agent.localParameters),
  });
  agent.setRemoteDescription(await answer.json());
  await agent.connected();
  agent.on('message', (bytes) => {
    output.textContent = `The server says: ${new TextDecoder().decode(bytes)}`;
  });
  // Datagrams may be lost, and a lite agent sends none until its pair is nominated.
  setInterval(() => agent.send(new TextEncoder().encode('hello')), 250);
}

connect().catch((error) => {
  output.textContent = error.message;
});
