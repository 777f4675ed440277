// An ICE-lite server. Every client gets an agent, and all of them share UDP port 9000.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { IceAgent } from 'icefloe';
import { openSinglePort } from 'icefloe/node';

// A real server leaves out the filter, or gives `publicAddresses`.
const port = await openSinglePort({ port: 9000, addressFilter: (address) => address === '127.0.0.1' });

async function admit(theirs) {
  const agent = new IceAgent({ role: 'controlled', iceLite: true, candidateSource: port });
  agent.setRemoteParameters(theirs);
  agent.on('message', (bytes) => agent.send(Buffer.from(Buffer.from(bytes).toString().toUpperCase())));
  agent.on('state', (state) => state === 'failed' && agent.close());
  agent.gather();
  await new Promise((resolve) => agent.on('candidate', (candidate) => candidate ?? resolve()));
  return agent.localDescription;
}

// One request is all the signaling: a lite agent learns the client's address from its checks.
createServer(async (request, response) => {
  response.setHeader('Access-Control-Allow-Origin', '*');
  try {
    response.end(JSON.stringify(await admit(await json(request))));
  } catch (error) {
    response.writeHead(400).end(error.message);
  }
}).listen(9001, '127.0.0.1', () => console.log('Ready on UDP port 9000.'));
