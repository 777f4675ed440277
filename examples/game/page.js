import { join } from './icefloe.js';

const COLOURS = ['#4cc9f0', '#f72585', '#80ed99', '#ff9f1c', '#b388eb', '#e5e5e5', '#ef476f', '#06d6a0'];
const [output, canvas, list] = ['output', 'canvas', 'ul'].map((name) => document.querySelector(name));
const pen = canvas.getContext('2d');
let [mySeat, listed, hasEnded] = [];

// A tab keeps this across a reload, and the server keeps the seat that goes with it.
sessionStorage.player ??= crypto.randomUUID();

async function fetchText(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(await response.text());
  return response.text();
}

function say(text, isLast = false) {
  if (!hasEnded) output.textContent = text;
  hasEnded ||= isLast;
  if (isLast) canvas.hidden = list.hidden = true;
}

function drawDisc({ x, y }, radius, colour, label = '') {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
  Object.assign(pen, { fillStyle: '#14213d', font: 'bold 16px system-ui', textAlign: 'center' });
  pen.fillText(label, x, y + 6);
}

function draw({ coin, players }) {
  pen.clearRect(0, 0, canvas.width, canvas.height);
  drawDisc(coin, 8, 'gold');
  for (const player of players)
    drawDisc(player, 14, COLOURS[player.seat] + (player.isAway ? '55' : ''), player.seat + 1);
}

function showScores({ players, firstSeat }, kick) {
  const rows = players.map(({ seat, score, isAway }) => ({
    seat,
    text: `Player ${seat + 1}${seat === mySeat ? ' (you)' : isAway ? ' (away)' : ''}: ${score} `,
    mayKick: mySeat === firstSeat && seat !== mySeat,
  }));
  if (listed === JSON.stringify(rows)) return;
  listed = JSON.stringify(rows);
  list.replaceChildren();
  for (const { seat, text, mayKick } of rows) {
    const item = list.appendChild(Object.assign(document.createElement('li'), { textContent: text }));
    item.style.borderColor = COLOURS[seat];
    if (mayKick)
      item.append(
        Object.assign(document.createElement('button'), { textContent: 'Kick', onclick: () => kick(seat) }),
      );
  }
}

function steer(input) {
  const held = new Set();
  const axis = (less, more) => held.has(`Arrow${more}`) - held.has(`Arrow${less}`);
  const update = (event) => {
    if (event.type === 'blur') held.clear();
    else if (!event.key.startsWith('Arrow')) return;
    else held[event.type === 'keydown' ? 'add' : 'delete'](event.key);
    event.preventDefault();
    input.send({ dx: axis('Left', 'Right'), dy: axis('Up', 'Down') });
  };
  for (const name of ['keydown', 'keyup', 'blur']) addEventListener(name, update);
}

try {
  const token = () => fetchText(`/token?player=${sessionStorage.player}`);
  const room = await join(await fetchText('/edge'), 'game', { role: 'client', token });
  room.channel('seat').on('message', (seat) => {
    mySeat = seat;
    say(`You are player ${seat + 1}. Steer with the arrow keys.`);
  });
  room.channel('state').on('message', (state) => {
    draw(state);
    showScores(state, (seat) => room.channel('kick').request(seat));
  });
  steer(room.channel('input', { delivery: 'latest' }));
  room.eachPeer(async (server) => {
    const error = await server.closed;
    if (error?.reason) say(error.reason, true);
    else if (!room.server) say('Waiting for the server…');
  });
  room.on('error', ({ code }) => code === 'evicted' && say('You have been kicked.', true));
} catch (error) {
  say(error.message, true);
}
