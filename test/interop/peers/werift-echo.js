import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Candidate, Connection } from 'werift';

const connection = new Connection(process.argv[2] === 'controlling');
connection.stunServer = undefined;
await connection.gatherCandidates();
const candidates = connection.localCandidates.map((candidate) => candidate.toSdp());
console.log(
  JSON.stringify({
    usernameFragment: connection.localUsername,
    password: connection.localPassword,
    candidates,
  }),
);

const theirs = JSON.parse((await once(createInterface({ input: process.stdin }), 'line'))[0]);
connection.setRemoteParams({ ...theirs, iceLite: false });
for (const line of theirs.candidates)
  await connection.addRemoteCandidate(Candidate.fromSdp(line.replace('candidate:', '')));
await connection.addRemoteCandidate(undefined);
connection.onData.subscribe((data) => connection.send(data));
await connection.connect();
console.log('connected');
