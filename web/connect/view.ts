import { createSecret, IcefloeError, type Peer } from 'icefloe';
import type { Trace } from '../inspect/trace.ts';
import { byId, html, onSubmit, refill, update } from '../ui/dom.ts';
import { messageOf } from '../ui/format.ts';
import { Board } from './board.ts';
import { drawMeter } from './chart.ts';
import { setUpChat, setUpFileChoice, showFile, showNotice, showText } from './chat.ts';
import { MAX_NAME_LENGTH, personOf, randomName } from './names.ts';
import type { PeerSession } from './peer-session.ts';
import { fragmentOf, readRoomLink } from './room-link.ts';
import { RoomSession } from './room-session.ts';
import { routeOf, statusOf } from './route.ts';
import { refreshInvitation, setUpCopying, showRoomLink } from './share.ts';
import { wayTo } from './way.ts';

function explainFailure(error: Error): string {
  return error instanceof IcefloeError && ['wrong-secret', 'no-answer'].includes(error.code)
    ? 'If the room is private, everyone has to open the same link. Its name is not enough.'
    : error.message;
}

/** Joins the room that the address bar names, and ties the page's controls to that session. */
export class ConnectView {
  readonly #choice = byId('peer-choice', HTMLSelectElement);
  readonly #board = new Board((x, y) => this.#moveOwnCursor(x, y));
  readonly #name = Object.assign(byId('name', HTMLInputElement), {
    value: randomName(),
    maxLength: MAX_NAME_LENGTH,
  });
  readonly #direct = byId('direct', HTMLInputElement);
  #session = this.#join();

  constructor() {
    setUpCopying();
    setUpChat((text) => this.#session.sendText(text));
    setUpFileChoice((file) =>
      this.#session.peerSessions.size > 0
        ? this.#session.sendFile(file)
        : showNotice('Nobody is here to receive a file.'),
    );
    // Metadata is fixed for the length of a stay.
    onSubmit('name-form', () => this.#rejoin());
    const onClick = (id: string, action: () => unknown): void =>
      byId(id).addEventListener('click', () => {
        action();
        this.draw();
      });
    onClick('companion', () =>
      this.#session.hasEchoPeer ? this.#session.stopEchoPeer() : this.#startEchoPeer(),
    );
    // Like the metadata, that option is fixed for a stay.
    this.#direct.addEventListener('change', () => {
      const { hasEchoPeer } = this.#session;
      this.#rejoin();
      if (hasEchoPeer) this.#startEchoPeer();
    });
    onClick('block-udp', () => this.#session.blockUdp());
    onClick('restart', () => this.#shown && this.#session.restart(this.#shown.peer));
    onClick('cut', () => this.#session.cut());
    onSubmit('room-form', () => {
      const { room: present, token } = this.#session.roomLink;
      // Our secret belongs to the room that we leave, and would lock out everyone in the other.
      const room = byId('room', HTMLInputElement).value.trim() || present;
      if (room !== present) location.hash = fragmentOf({ room, token });
    });
    byId('private').addEventListener('change', () => {
      const secret = byId('private', HTMLInputElement).checked ? createSecret() : undefined;
      location.hash = fragmentOf({ ...this.#session.roomLink, secret });
    });
    onSubmit('retry', () => {
      const token = byId('token', HTMLInputElement).value.trim() || this.#session.roomLink.token;
      history.replaceState(null, '', fragmentOf({ ...this.#session.roomLink, token }));
      this.#rejoin();
    });
    addEventListener('hashchange', () => this.#rejoin());
  }

  get trace(): Trace {
    return this.#session.trace;
  }

  get peers(): { name: string; peer: Peer }[] {
    return [...this.#session.peerSessions].map(({ person, peer }) => ({ name: person.name, peer }));
  }

  draw(): void {
    const session = this.#session;
    const { state, peerSessions } = session;
    const { tone, text } = statusOf(session);
    refill(update(byId('status'), { 'data-tone': tone }), text);
    if (byId('connect').hidden) return;

    byId('trouble').hidden = state.kind !== 'failed';
    if (state.kind === 'failed') {
      refill(byId('trouble-text'), messageOf(state.error));
      byId('token').hidden = !(
        state.error instanceof IcefloeError && /token|forbidden/.test(state.error.code)
      );
    }
    refill(byId('companion'), session.hasEchoPeer ? 'Stop the second peer' : 'Start a second peer');
    byId('companion').classList.toggle('primary', !session.hasEchoPeer);
    for (const id of ['companion', 'cut']) byId(id, HTMLButtonElement).disabled = state.kind !== 'joined';
    for (const id of ['restart', 'send', 'pick-file'])
      byId(id, HTMLButtonElement).disabled = peerSessions.size === 0;
    byId('block-udp', HTMLButtonElement).disabled = !this.#shown || wayTo(this.#shown.peer) === 'websocket';
    this.#choice.hidden = peerSessions.size < 2;
    refill(
      this.#choice,
      ...[...peerSessions].map(({ peer, person }) => html('option', { value: peer.id }, person.name)),
    );
    refill(byId('route'), ...routeOf(session, this.#shown));
    const now = performance.now();
    drawMeter(this.#shown?.meter.samples(now) ?? [], [...session.marks, ...(this.#shown?.marks ?? [])], now);
  }

  get #shown(): PeerSession | undefined {
    const all = [...this.#session.peerSessions];
    return all.find(({ peer }) => peer.id === this.#choice.value) ?? all[0];
  }

  #join(): RoomSession {
    const roomLink = readRoomLink();
    history.replaceState(null, '', fragmentOf(roomLink));
    showRoomLink(roomLink);
    showNotice(`Joining the ${roomLink.secret ? 'private ' : ''}room “${roomLink.room}”.`);
    const own = { name: this.#name.value, allowsDirectPaths: this.#direct.checked };
    return new RoomSession(roomLink, own, {
      onReconnect: () => void refreshInvitation(),
      onJoin: ({ name }) => showNotice(`${name} has joined.`),
      onLeave: (person) => {
        this.#board.remove(person);
        showNotice(`${person.name} has left.`);
      },
      onConnectFailure: ({ name }, error) =>
        showNotice(`Could not connect to ${name}. ${explainFailure(error)}`),
      onCursor: (person, x, y) => this.#board.move(person, x, y),
      onText: showText,
      onFile: showFile,
    });
  }

  #startEchoPeer(): void {
    this.#session
      .startEchoPeer()
      .catch((error) => showNotice(`The second peer could not join. ${messageOf(error)}`));
  }

  #rejoin(): void {
    this.#session.leave();
    this.#session = this.#join();
  }

  #moveOwnCursor(x: number, y: number): void {
    const { state, peerSessions } = this.#session;
    if (state.kind === 'joined') this.#board.moveOwn(personOf(state.room.id), x, y);
    for (const peerSession of peerSessions) peerSession.send({ type: 'cursor', x, y });
  }
}
