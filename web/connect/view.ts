import { IcefloeError } from 'icefloe';
import type { Trace } from '../inspect/trace.ts';
import { byId, html, onSubmit, refill, update } from '../ui/dom.ts';
import { messageOf } from '../ui/format.ts';
import { Board } from './board.ts';
import { drawMeter } from './chart.ts';
import { setUpChat, showAside, showText } from './chat.ts';
import { personOf } from './names.ts';
import type { Conversation } from './peer-session.ts';
import { fragmentOf, readInvitation } from './room-link.ts';
import { Visit } from './room-session.ts';
import { routeOf, statusOf } from './route.ts';
import { setUpCopying, showInvitation } from './share.ts';

/** Joins the room that the address bar names, and ties the page's controls to that visit. */
export class ConnectView {
  readonly #choice = byId('peer-choice', HTMLSelectElement);
  readonly #board = new Board((x, y) => this.#moveOwnCursor(x, y));
  #visit = this.#enter();

  constructor() {
    setUpCopying();
    setUpChat(async (text) => {
      const receipts = await Promise.all([...this.#visit.conversations].map((each) => each.say(text)));
      return receipts.length > 0 && receipts.every(Boolean);
    });
    const onClick = (id: string, action: () => unknown): void =>
      byId(id).addEventListener('click', () => {
        action();
        this.draw();
      });
    onClick('companion', () =>
      this.#visit.hasCompanion
        ? this.#visit.stopCompanion()
        : this.#visit
            .startCompanion()
            .catch((error) => showAside(`The second peer could not join. ${messageOf(error)}`)),
    );
    onClick('restart', () => this.#shown && this.#visit.restart(this.#shown.peer));
    onClick('cut', () => this.#visit.cut());
    onSubmit('room-form', () => {
      location.hash = fragmentOf({ ...this.#visit.invitation, room: byId('room', HTMLInputElement).value });
    });
    onSubmit('retry', () => {
      const token = byId('token', HTMLInputElement).value.trim() || this.#visit.invitation.token;
      history.replaceState(null, '', fragmentOf({ ...this.#visit.invitation, token }));
      this.#reenter();
    });
    addEventListener('hashchange', () => this.#reenter());
    addEventListener('pagehide', () => this.#visit.leave());
    addEventListener('pageshow', ({ persisted }) => persisted && this.#reenter());
  }

  get trace(): Trace {
    return this.#visit.trace;
  }

  draw(): void {
    const visit = this.#visit;
    const { state, conversations } = visit;
    const { tone, text } = statusOf(visit);
    refill(update(byId('status'), { 'data-tone': tone }), text);
    if (byId('connect').hidden) return;

    byId('trouble').hidden = state.kind !== 'failed';
    if (state.kind === 'failed') {
      refill(byId('trouble-text'), messageOf(state.error));
      byId('token').hidden = !(
        state.error instanceof IcefloeError && /token|forbidden/.test(state.error.code)
      );
    }
    refill(byId('companion'), visit.hasCompanion ? 'Stop the second peer' : 'Start a second peer');
    byId('companion').classList.toggle('primary', !visit.hasCompanion);
    for (const id of ['companion', 'cut']) byId(id, HTMLButtonElement).disabled = state.kind !== 'joined';
    for (const id of ['restart', 'send']) byId(id, HTMLButtonElement).disabled = conversations.size === 0;
    this.#choice.hidden = conversations.size < 2;
    refill(
      this.#choice,
      ...[...conversations].map(({ peer, person }) => html('option', { value: peer.id }, person.name)),
    );
    refill(byId('route'), ...routeOf(visit, this.#shown));
    const now = performance.now();
    drawMeter(this.#shown?.meter.samples(now) ?? [], visit.marks, now);
  }

  get #shown(): Conversation | undefined {
    const all = [...this.#visit.conversations];
    return all.find(({ peer }) => peer.id === this.#choice.value) ?? all[0];
  }

  #enter(): Visit {
    const invitation = readInvitation();
    history.replaceState(null, '', fragmentOf(invitation));
    showInvitation(invitation);
    showAside(`You are in the room “${invitation.room}”.`);
    return new Visit(invitation, {
      onArrive: ({ name }) => showAside(`${name} has joined.`),
      onLeave: (person) => {
        this.#board.remove(person);
        showAside(`${person.name} has left.`);
      },
      onMiss: ({ name }, { message }) => showAside(`Could not connect to ${name}. ${message}`),
      onCursor: (person, x, y) => this.#board.move(person, x, y),
      onText: showText,
    });
  }

  #reenter(): void {
    this.#visit.leave();
    this.#visit = this.#enter();
  }

  #moveOwnCursor(x: number, y: number): void {
    const { state, conversations } = this.#visit;
    if (state.kind === 'joined') this.#board.moveOwn(personOf(state.room.id), x, y);
    for (const conversation of conversations) conversation.send({ type: 'cursor', x, y });
  }
}
