// The rules. The server alone knows where everybody is: players say only which way they want to go.
const ARENA = { width: 640, height: 400 };
const SEATS = 8;
const SPEED = 10;
const REACH = 22;
/** A player who has gone keeps the seat for this many ticks, which is 30 s. */
const SEAT_KEPT_FOR = 600;
export const TICK = 50;

const clamp = (number, least, most) => Math.min(Math.max(Number.isFinite(number) ? number : 0, least), most);
const anywhere = () => ({ x: Math.random() * ARENA.width, y: Math.random() * ARENA.height });

/** Runs the game in a room that was joined as its server. Gives the function to call at each tick. */
export function runGame(room, { ban }) {
  const state = room.channel('state', { delivery: 'latest' });
  const players = Array(SEATS).fill(undefined);
  const seatOf = (peer) => players.findIndex((player) => player?.identity === peer.identity);
  const firstSeat = () => players.findIndex((player) => player?.peer);
  let coin = anywhere();

  room.eachPeer((peer, signal) => {
    const seat = seatOf(peer) >= 0 ? seatOf(peer) : players.indexOf(undefined);
    if (seat < 0) return peer.close({ reason: 'Every seat is taken.' });
    players[seat] ??= { identity: peer.identity, score: 0, ...anywhere() };
    const player = players[seat];
    player.peer?.close({ reason: 'You have opened the game somewhere else.' });
    Object.assign(player, { peer, dx: 0, dy: 0, ticksAway: 0 });
    signal.addEventListener('abort', () => {
      if (player.peer === peer) player.peer = undefined;
    });
    peer.channel('seat').send(seat);
  });

  // Anyone with a token can send anything, so nothing is taken on trust.
  room.channel('input').on('message', (input, peer) => {
    const player = players[seatOf(peer)];
    if (player) Object.assign(player, { dx: clamp(input?.dx, -1, 1), dy: clamp(input?.dy, -1, 1) });
  });

  room.channel('kick').handle(async (seat, peer) => {
    const player = Number.isInteger(seat) && players[seat];
    if (!player || seatOf(peer) !== firstSeat()) return false;
    players[seat] = undefined;
    await ban(player.identity);
    return true;
  });

  function move(player) {
    player.x = clamp(player.x + SPEED * player.dx, 0, ARENA.width);
    player.y = clamp(player.y + SPEED * player.dy, 0, ARENA.height);
    if (Math.hypot(player.x - coin.x, player.y - coin.y) > REACH) return;
    player.score++;
    coin = anywhere();
  }

  return function tick() {
    for (const [seat, player] of players.entries()) {
      if (player?.peer) move(player);
      else if (player && ++player.ticksAway > SEAT_KEPT_FOR) players[seat] = undefined;
    }
    const shown = players.flatMap((player, seat) =>
      player ? { seat, x: player.x, y: player.y, score: player.score, isAway: !player.peer } : [],
    );
    state.send({ coin, players: shown, firstSeat: firstSeat() });
  };
}
