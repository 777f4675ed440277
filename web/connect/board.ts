// The canvas on which each person's cursor shows.
import { byId, html, oncePerFrame, update } from '../ui/dom.ts';
import { icon } from '../ui/parts.ts';
import { colourOf, type Person } from './names.ts';

/** How long a cursor's trail takes to fade, in milliseconds. */
const TRAIL_LIFE = 1600;
const MAX_TRAIL_POINTS = 200;
const KEY_STEP = 0.04;
const ARROWS: Readonly<Record<string, readonly [x: number, y: number]>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -2],
  ArrowDown: [0, 2],
};

interface Cursor {
  readonly element: HTMLElement;
  trail: { x: number; y: number; at: number }[];
}

/** The shared canvas. Positions are fractions of its width and height. */
export class Board {
  readonly #board = byId('board');
  readonly #canvas = byId('trails', HTMLCanvasElement);
  readonly #cursors = new Map<Person, Cursor>();
  readonly #redraw = oncePerFrame(() => this.#drawTrails());
  #own: Person | undefined;

  /** `onMove` hears of the visitor's own cursor. */
  constructor(onMove: (x: number, y: number) => void) {
    const board = this.#board;
    let own = { x: 0.5, y: 0.5 };
    const moveTo = (x: number, y: number): void => {
      own = { x: Math.min(1, Math.max(0, x)), y: Math.min(1, Math.max(0, y)) };
      onMove(own.x, own.y);
    };
    for (const type of ['pointerdown', 'pointermove'] as const) {
      board.addEventListener(type, ({ clientX, clientY }) => {
        const { left, top, width, height } = board.getBoundingClientRect();
        moveTo((clientX - left) / width, (clientY - top) / height);
      });
    }
    board.addEventListener('keydown', (event) => {
      const arrow = ARROWS[event.key];
      if (!arrow) return;
      event.preventDefault();
      moveTo(own.x + arrow[0] * KEY_STEP, own.y + arrow[1] * KEY_STEP);
    });
  }

  move(person: Person, x: number, y: number): void {
    const cursor = this.#cursors.get(person) ?? this.#add(person);
    update(cursor.element, { '--x': x, '--y': y });
    cursor.trail = [...cursor.trail.slice(-MAX_TRAIL_POINTS), { x, y, at: performance.now() }];
    this.#redraw();
  }

  /** The visitor's own cursor, which takes the colour that the others see it in. */
  moveOwn({ hue }: Person, x: number, y: number): void {
    if (this.#own && this.#own.hue !== hue) this.remove(this.#own);
    if (this.#own?.hue !== hue) this.#own = { name: 'You', hue };
    this.move(this.#own, x, y);
  }

  remove(person: Person): void {
    this.#cursors.get(person)?.element.remove();
    this.#cursors.delete(person);
  }

  #add(person: Person): Cursor {
    const element = html(
      'div',
      { class: 'cursor', ...colourOf(person) },
      icon('pointer'),
      html('span', {}, person.name),
    );
    const cursor = { element, trail: [] };
    this.#board.append(element);
    this.#cursors.set(person, cursor);
    return cursor;
  }

  #drawTrails(): void {
    const canvas = this.#canvas;
    // Setting the size also clears it.
    const width = Math.round(canvas.clientWidth * devicePixelRatio);
    const height = Math.round(canvas.clientHeight * devicePixelRatio);
    const context = Object.assign(canvas, { width, height }).getContext('2d');
    if (!context) return;
    const now = performance.now();
    context.lineCap = 'round';
    for (const cursor of this.#cursors.values()) {
      cursor.trail = cursor.trail.filter(({ at }) => now - at < TRAIL_LIFE);
      context.strokeStyle = getComputedStyle(cursor.element).color;
      for (const [index, { x, y, at }] of cursor.trail.entries()) {
        const from = cursor.trail[index - 1] ?? { x, y };
        context.lineWidth = 4 * devicePixelRatio * (1 - (now - at) / TRAIL_LIFE);
        context.beginPath();
        context.moveTo(from.x * width, from.y * height);
        context.lineTo(x * width, y * height);
        context.stroke();
      }
      if (cursor.trail.length > 0) this.#redraw();
    }
  }
}
