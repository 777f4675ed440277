// The controls that play a simulated run step by step.
import { byId, fill, update } from '../ui/dom.ts';

/** How long each step shows while playing, in milliseconds. */
const PACE = 1800;

/** The buttons and the slider that move through the steps. */
export class Player {
  readonly #slider = byId('step', HTMLInputElement);
  readonly #show: (index: number) => void;
  #playing: ReturnType<typeof setInterval> | undefined;

  constructor(show: (index: number) => void) {
    this.#show = show;
    const byHand = (index: number): void => {
      this.#pause();
      this.#goTo(index);
    };
    this.#slider.addEventListener('input', () => byHand(this.#index));
    byId('step-back').addEventListener('click', () => byHand(this.#index - 1));
    byId('step-next').addEventListener('click', () => byHand(this.#next));
    byId('play').addEventListener('click', () => (this.#playing ? this.#pause() : this.#play()));
  }

  /** Shows the last of `length` new steps. */
  load(length: number): void {
    this.#pause();
    this.#slider.max = String(length - 1);
    this.#goTo(length - 1);
  }

  get #index(): number {
    return this.#slider.valueAsNumber;
  }

  get #atEnd(): boolean {
    return this.#slider.value === this.#slider.max;
  }

  get #next(): number {
    return this.#atEnd ? 0 : this.#index + 1;
  }

  #goTo(index: number): void {
    this.#slider.valueAsNumber = index;
    // Not `disabled`, which would take the focus away from a keyboard that has just pressed it.
    update(byId('step-back'), { 'aria-disabled': String(this.#index === 0) });
    fill(byId('step-next'), this.#atEnd ? 'From the start' : 'Next');
    if (this.#atEnd) this.#pause();
    this.#show(this.#index);
  }

  #play(): void {
    this.#playing = setInterval(() => this.#goTo(this.#next), PACE);
    fill(byId('play'), 'Pause');
    this.#goTo(this.#next);
  }

  #pause(): void {
    clearInterval(this.#playing);
    this.#playing = undefined;
    fill(byId('play'), 'Play');
  }
}
