import { createSecret, IcefloeError } from 'icefloe';
import type { Trace } from '../inspect/trace.ts';
import { byId, html, onSubmit, refill, update } from '../ui/dom.ts';
import { count, messageOf, withoutId } from '../ui/format.ts';
import { Board } from './board.ts';
import { Cameras } from './cameras.ts';
import { drawMeter } from './chart.ts';
import { setUpChat, setUpFileChoice, showFile, showNotice, showText } from './chat.ts';
import { MAX_NAME_LENGTH, personOf } from './names.ts';
import type { PeerSession } from './peer-session.ts';
import { loadPreferences, type Preferences, savePreferences } from './preferences.ts';
import { fragmentOf, type RoomLink, readRoomLink } from './room-link.ts';
import { RoomSession } from './room-session.ts';
import { routeOf, statusOf } from './route.ts';
import { setUpCopying, showRoomLink } from './share.ts';
import { drawTrouble, setUpRetry } from './trouble.ts';
import { wayTo } from './way.ts';

function explainFailure(error: Error, memberId: string): string {
  return error instanceof IcefloeError && ['wrong-secret', 'no-answer'].includes(error.code)
    ? 'If the room is private, everyone has to open the same link. Its name is not enough.'
    : withoutId(error.message, memberId);
}

function describeLeaving(name: string, code = 'closed-by-peer'): string {
  if (code === 'evicted') return `${name} has been removed from the room.`;
  const hasLeft = ['closed-by-peer', 'peer-left', 'undelivered'].includes(code);
  return hasLeft ? `${name} has left.` : `The connection to ${name} was lost.`;
}

/** Joins the room that the address bar names, and ties the page's controls to that session. */
export class ConnectView {
  readonly #choice = byId('peer-choice', HTMLSelectElement);
  readonly #board = new Board((x, y) => this.#moveOwnCursor(x, y));
  readonly #cameras = new Cameras();
  readonly #name = Object.assign(byId('name', HTMLInputElement), { maxLength: MAX_NAME_LENGTH });
  readonly #direct = byId('direct', HTMLInputElement);
  readonly #private = byId('private', HTMLInputElement);
  /** The room's link as others get it, which has a token only while the edge takes that. */
  #link = readRoomLink();
  /** Earlier steps in the browser's history still have them. */
  readonly #deadTokens = new Set<string | undefined>();
  #session = this.#join(this.#link, loadPreferences());
  #chosenId: string | undefined;

  constructor() {
    setUpCopying();
    setUpChat((text) => this.#session.sendText(text));
    setUpFileChoice((file) =>
      this.#session.peerSessions.size > 0
        ? this.#session.sendFile(file)
        : showNotice('Nobody is here to receive a file.'),
    );
    const onClick = (id: string, action: () => unknown): void =>
      byId(id).addEventListener('click', () => {
        action();
        this.draw();
      });
    onClick('companion', () =>
      this.#session.hasEchoPeer ? this.#session.stopEchoPeer() : this.#startEchoPeer(),
    );
    onClick('block-udp', () => this.#session.blockUdp());
    onClick('restart', () => this.#shown && this.#session.restart(this.#shown.peer));
    onClick('cut', () => this.#session.cut());
    this.#choice.addEventListener('change', () => {
      this.#chosenId = this.#choice.value;
    });
    // The metadata and the options are fixed for the length of a stay.
    onSubmit('name-form', () => this.#rejoin({}, { name: this.#name.value }));
    this.#direct.addEventListener('change', () => {
      const { hasEchoPeer } = this.#session;
      if (this.#rejoin({}, { allowsDirectPaths: this.#direct.checked }) && hasEchoPeer) this.#startEchoPeer();
    });
    onSubmit('room-form', () => {
      const room = byId('room', HTMLInputElement).value.trim();
      // Our secret belongs to the room that we leave, and would lock out everyone in the other.
      if (room && room !== this.#link.room) this.#rejoin({ room, secret: undefined });
    });
    this.#private.addEventListener('change', () =>
      this.#rejoin({ secret: this.#private.checked ? createSecret() : undefined }),
    );
    setUpRetry((token) => this.#rejoin(token ? { token } : {}));
    // Not `hashchange`, which does not fire if the view changes with the room.
    addEventListener('popstate', () => {
      if (location.hash === fragmentOf(this.#link)) return;
      const asked = readRoomLink();
      const token = asked.token && !this.#deadTokens.has(asked.token) ? asked.token : this.#link.token;
      if (!this.#rejoin({ ...asked, token })) this.#showLink(this.#link);
    });
    this.draw();
  }

  get trace(): Trace {
    return this.#session.trace;
  }

  draw(): void {
    const session = this.#session;
    const { peerSessions } = session;
    const { tone, text } = statusOf(session);
    refill(update(byId('status'), { 'data-tone': tone }), text);
    this.#cameras.draw(session);
    if (byId('connect').hidden) return;

    drawTrouble(session.trouble, session.isRetrying);
    // On the way back to a page, a browser restores its fields to what they once were.
    this.#direct.checked = session.own.allowsDirectPaths;
    this.#private.checked = session.roomLink.secret !== undefined;
    refill(byId('companion'), session.hasEchoPeer ? 'Stop the second peer' : 'Start a second peer');
    byId('companion').classList.toggle('primary', !session.hasEchoPeer);
    for (const id of ['companion', 'cut']) byId(id, HTMLButtonElement).disabled = !session.isInRoom;
    for (const id of ['restart', 'send', 'pick-file'])
      byId(id, HTMLButtonElement).disabled = peerSessions.size === 0;
    const shown = this.#shown;
    byId('block-udp', HTMLButtonElement).disabled = !shown || wayTo(shown.peer) === 'websocket';
    this.#choice.hidden = peerSessions.size < 2;
    const options = [...peerSessions].map(({ peer, person }) =>
      html('option', { value: peer.id }, person.name),
    );
    // A menu forgets its choice when it gets other options.
    if (refill(this.#choice, ...options)) this.#choice.value = shown?.peer.id ?? '';
    refill(byId('route'), ...routeOf(session, shown));
    drawMeter(shown?.meter, [...session.marks, ...(shown?.marks ?? [])], performance.now());
  }

  get #shown(): PeerSession | undefined {
    const all = [...this.#session.peerSessions];
    return all.find(({ peer }) => peer.id === this.#chosenId) ?? all[0];
  }

  #showLink(link: RoomLink): void {
    this.#link = link;
    history.replaceState(null, '', fragmentOf(link));
    showRoomLink(link);
  }

  #join(link: RoomLink, own: Preferences): RoomSession {
    // What was entered as a token may be anything, even the edge's secret.
    const withoutToken = { ...link, token: undefined };
    this.#showLink(link.token === readRoomLink().token ? link : withoutToken);
    savePreferences(own);
    this.#name.value = own.name;
    showNotice(`Joining the ${link.secret ? 'private ' : ''}room “${link.room}”.`);
    return new RoomSession(link, own, {
      onAdmit: () => this.#showLink(link),
      onTokenRefused: (isForEveryRoom) => {
        if (isForEveryRoom) this.#deadTokens.add(link.token);
        this.#showLink(withoutToken);
      },
      onJoin: ({ name }) => showNotice(`${name} has joined.`),
      onLeave: (person, reason) => {
        this.#board.remove(person);
        if (reason !== 'we-left') showNotice(describeLeaving(person.name, reason?.code));
      },
      onConnectFailure: (error, id) =>
        showNotice(`Could not connect to someone in this room. ${explainFailure(error, id)}`),
      onCursor: (person, x, y) => this.#board.move(person, x, y),
      onText: showText,
      onFile: showFile,
      onCamera: (...shown) => this.#cameras.show(...shown),
      onCameraFailure: ({ name }, error) => showNotice(`There is no video with ${name}. ${error.message}`),
    });
  }

  /** Leaves, and joins with these changes. False if the visitor would rather stay. */
  #rejoin(changes: Partial<RoomLink>, ownChanges: Partial<Preferences> = {}): boolean {
    const { roomLink, own, transfers } = this.#session;
    const warning = `This leaves the room, and cancels ${count(transfers.length, 'file transfer')}. Go on?`;
    if (transfers.length > 0 && !confirm(warning)) return false;
    const link = { ...roomLink, ...changes };
    // Another room is a step in the browser's history, unless a change of the address has made that step already.
    const isElsewhere = link.room !== roomLink.room || link.secret !== roomLink.secret;
    if (isElsewhere && location.hash === fragmentOf(this.#link)) history.pushState(null, '', location.href);
    this.#session.leave();
    this.#session = this.#join(link, { ...own, ...ownChanges });
    return true;
  }

  #startEchoPeer(): void {
    this.#session
      .startEchoPeer()
      .catch((error) => showNotice(`The second peer could not join. ${messageOf(error)}`));
  }

  #moveOwnCursor(x: number, y: number): void {
    const { room, peerSessions } = this.#session;
    if (room) this.#board.moveOwn(personOf(room.id), x, y);
    for (const peerSession of peerSessions) peerSession.send({ type: 'cursor', x, y });
  }
}
