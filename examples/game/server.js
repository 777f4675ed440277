// The whole backend: an edge, the game's server in its room, and a web server that signs the players' tokens.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createSecret, join } from 'icefloe';
import { createToken, startEdge } from 'icefloe/edge';
import { runGame, TICK } from './game.js';

const PORT = Number(process.env.PORT ?? 3000);
const secret = createSecret();
const sign = (claims) =>
  createToken(secret, { exp: Math.floor(Date.now() / 1000) + 600, room: 'game', ...claims });
const edge = await startEdge({ port: PORT + 1, secret });
const banned = new Set();

const token = () => sign({ roomRole: 'server' });
const room = await join(edge.url, 'game', { role: 'server', token, maxValueSize: 100 });
const ban = (identity) => banned.add(identity) && edge.evict({ room: 'game', identity });
setInterval(runGame(room, { ban }), TICK);

const read = (path) => readFileSync(new URL(path, import.meta.url));
const FILES = new Map([
  ['/', ['text/html', read('index.html')]],
  ['/page.js', ['text/javascript', read('page.js')]],
  ['/icefloe.js', ['text/javascript', read(import.meta.resolve('icefloe/icefloe.js'))]],
  ['/edge', ['text/plain', edge.url]],
]);

createServer(async ({ url }, response) => {
  const send = (status, type, body) =>
    response.writeHead(status, { 'Content-Type': type, 'Cache-Control': 'no-store' }).end(body);
  if (FILES.has(url)) return send(200, ...FILES.get(url));
  // A real game takes the player from its session. Here each tab makes up a name, which no other player is told.
  const [, player] = /^\/token\?player=([\w-]{1,64})$/.exec(url) ?? [];
  if (!player) return send(404, 'text/plain', 'There is no such page.');
  if (banned.has(player)) return send(403, 'text/plain', 'You have been kicked.');
  send(200, 'text/plain', await sign({ roomRole: 'client', sub: player, peerIdentity: player }));
}).listen(PORT, '127.0.0.1', () => console.log(`Open http://localhost:${PORT} in two tabs.`));
