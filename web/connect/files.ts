// Files between two pages. An offer is a request on a channel, and an accepted file follows as a stream.
import type { Peer, PeerStream } from 'icefloe';
import * as v from 'valibot';

const size = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const Offer = v.object({ id: v.number(), name: v.pipe(v.string(), v.maxLength(255)), size });

/** Files of one peer that wait for a decision or are on their way. */
const MAX_INCOMING = 16;
/** Received bytes go into a `Blob` in parts of this size, which the browser may keep on disk. */
const PART_SIZE = 4 * 1024 * 1024;

export type TransferState =
  | { readonly kind: 'offered' | 'declined' }
  | { readonly kind: 'moving'; readonly bytes: number }
  | { readonly kind: 'done'; readonly blob?: Blob }
  | { readonly kind: 'cancelled'; readonly by: 'us' | 'them' }
  | { readonly kind: 'failed'; readonly error: unknown };

/** One file, as either side sees it. */
export class Transfer {
  readonly name: string;
  readonly size: number;
  state: TransferState = { kind: 'offered' };
  onChange: () => void = () => {};
  /** Only the receiver has it. */
  accept: (() => void) | undefined;
  readonly #ended = new AbortController();

  constructor({ name, size }: { name: string; size: number }) {
    this.name = name;
    this.size = size;
  }

  /** Aborts when the transfer has ended, in whatever way. */
  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  cancel(): void {
    this.moveTo(
      this.accept && this.state.kind === 'offered' ? { kind: 'declined' } : { kind: 'cancelled', by: 'us' },
    );
  }

  fail(error: unknown): void {
    const byThem = /^stream-(aborted|cancelled)$/.test(Object(error).code);
    this.moveTo(byThem ? { kind: 'cancelled', by: 'them' } : { kind: 'failed', error });
  }

  moveTo(state: TransferState): void {
    if (this.signal.aborted) return;
    this.state = state;
    if (state.kind !== 'offered' && state.kind !== 'moving') this.#ended.abort();
    this.onChange();
  }
}

export class FileExchange {
  readonly #peer: Peer;
  readonly #incoming = new Map<unknown, Transfer>();
  #nextId = 0;

  constructor(peer: Peer, onOffer: (transfer: Transfer) => void) {
    this.#peer = peer;
    const channel = peer.channel('files');
    channel.handle((value) => this.#decide(v.parse(Offer, value), onOffer));
    // A plain value on the channel withdraws the offer with that id.
    channel.on('message', (id) => this.#incoming.get(id)?.moveTo({ kind: 'cancelled', by: 'them' }));
    peer.on('stream', (stream) => void this.#receive(stream));
    peer.on('close', () => {
      for (const transfer of this.#incoming.values())
        if (transfer.accept) transfer.fail(new Error('The sender has left.'));
    });
  }

  send(file: File): Transfer {
    const transfer = new Transfer(file);
    this.#offerAndSend(file, transfer).catch((error) => transfer.fail(error));
    return transfer;
  }

  async #offerAndSend(file: File, transfer: Transfer): Promise<void> {
    const { signal } = transfer;
    const [id, channel] = [this.#nextId++, this.#peer.channel('files')];
    signal.addEventListener('abort', () => transfer.state.kind === 'cancelled' && channel.send(id));
    const accepted = await channel.request(
      { id, name: file.name.slice(0, 255), size: file.size },
      { signal },
    );
    if (accepted !== true) return transfer.moveTo({ kind: 'declined' });
    const onProgress = (bytes: number): void => transfer.moveTo({ kind: 'moving', bytes });
    onProgress(0);
    await this.#peer.sendStream('file', file, { metadata: id, onProgress, signal });
    transfer.moveTo({ kind: 'done' });
  }

  #decide(
    offer: v.InferOutput<typeof Offer>,
    onOffer: (transfer: Transfer) => void,
  ): Promise<boolean> | false {
    if (this.#incoming.size >= MAX_INCOMING || this.#incoming.has(offer.id)) return false;
    const transfer = new Transfer(offer);
    this.#incoming.set(offer.id, transfer);
    return new Promise((answer) => {
      transfer.signal.addEventListener('abort', () => {
        this.#incoming.delete(offer.id);
        answer(false);
      });
      transfer.accept = () => {
        transfer.moveTo({ kind: 'moving', bytes: 0 });
        answer(true);
      };
      onOffer(transfer);
    });
  }

  async #receive({ metadata, readable }: PeerStream): Promise<void> {
    const transfer = this.#incoming.get(metadata);
    if (!transfer?.accept || transfer.state.kind !== 'moving') return readable.cancel().catch(() => {});
    // An offer is good for one stream.
    transfer.accept = undefined;
    const parts: Blob[] = [];
    const chunks: BlobPart[] = [];
    let bytes = 0;
    const sink = new WritableStream<Uint8Array<ArrayBuffer>>({
      write(chunk) {
        bytes += chunk.length;
        if (bytes > transfer.size) throw new Error('The file is longer than was offered.');
        chunks.push(chunk);
        if (bytes > (parts.length + 1) * PART_SIZE) parts.push(new Blob(chunks.splice(0)));
        transfer.moveTo({ kind: 'moving', bytes });
      },
    });
    try {
      await readable.pipeTo(sink, { signal: transfer.signal });
      if (bytes < transfer.size) throw new Error('The file is shorter than was offered.');
      // With this type the browser saves the file, and never runs it as a page of this origin.
      transfer.moveTo({
        kind: 'done',
        blob: new Blob([...parts, ...chunks], { type: 'application/octet-stream' }),
      });
    } catch (error) {
      transfer.fail(error);
    }
  }
}
