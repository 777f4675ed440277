export type TransferState =
  | { readonly kind: 'queued' | 'offered' | 'declined' }
  | { readonly kind: 'moving'; readonly bytes: number }
  | { readonly kind: 'done'; readonly blob?: Blob }
  | { readonly kind: 'cancelled'; readonly by: 'us' | 'them' }
  | { readonly kind: 'failed'; readonly reason: string };

/** One file, as either side sees it. */
export class Transfer {
  readonly name: string;
  readonly size: number;
  readonly isIncoming: boolean;
  state: TransferState;
  /** The receiver has pressed Save. */
  isSaved = false;
  onChange: () => void = () => {};
  /** Only the receiver has it, until the file's stream has come. */
  accept: (() => void) | undefined;
  readonly #ended = new AbortController();

  constructor({ name, size }: { name: string; size: number }, isIncoming: boolean) {
    this.name = name;
    this.size = size;
    this.isIncoming = isIncoming;
    this.state = { kind: isIncoming ? 'offered' : 'queued' };
  }

  /** Aborts when the transfer has ended, in whatever way. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** Nothing is lost if it is forgotten. */
  get isFinished(): boolean {
    return this.signal.aborted && (this.state.kind !== 'done' || !this.isIncoming || this.isSaved);
  }

  cancel(): void {
    this.moveTo(
      this.isIncoming && this.state.kind === 'offered'
        ? { kind: 'declined' }
        : { kind: 'cancelled', by: 'us' },
    );
  }

  moveTo(state: TransferState): void {
    if (this.signal.aborted) return;
    this.state = state;
    if (!['queued', 'offered', 'moving'].includes(state.kind)) this.#ended.abort();
    this.onChange();
  }
}
