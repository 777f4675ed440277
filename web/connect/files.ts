// Files between two pages. An offer is a request on a channel, and an accepted file follows as a stream.
import type { Peer, PeerStream } from 'icefloe';
import * as v from 'valibot';
import { messageOf, withoutId } from '../ui/format.ts';
import { Transfer } from './transfer.ts';

const size = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const Offer = v.object({ id: v.number(), name: v.pipe(v.string(), v.maxLength(255)), size });

/** Files to one peer that wait for its decision or are on their way. Further ones wait for their turn. */
const MAX_OFFERED = 16;
/** A file can end for its sender a moment before it does for us. */
const MAX_INCOMING = 2 * MAX_OFFERED;
/** Received bytes go into a `Blob` in parts of this size, which the browser may keep on disk. */
const PART_SIZE = 4 * 1024 * 1024;

export class FileExchange {
  readonly #peer: Peer;
  readonly #incoming = new Map<unknown, Transfer>();
  readonly #outgoing = new Map<Transfer, File>();
  #nextId = 0;

  constructor(peer: Peer, onOffer: (transfer: Transfer) => void) {
    this.#peer = peer;
    const channel = peer.channel('files');
    channel.handle((value) => this.#decide(v.parse(Offer, value), onOffer));
    // A plain value on the channel withdraws the offer with that id.
    channel.on('message', (id) => this.#incoming.get(id)?.moveTo({ kind: 'cancelled', by: 'them' }));
    peer.on('stream', (stream) => void this.#receive(stream));
    peer.on('close', () => {
      for (const transfer of this.#incoming.values()) if (transfer.accept) this.#fail(transfer);
    });
  }

  /** The transfers that have not ended. */
  get open(): Transfer[] {
    return [...this.#incoming.values(), ...this.#outgoing.keys()];
  }

  send(file: File): Transfer {
    const transfer = new Transfer(file, false);
    this.#outgoing.set(transfer, file);
    transfer.signal.addEventListener('abort', () => {
      this.#outgoing.delete(transfer);
      // After its offer has been withdrawn.
      queueMicrotask(() => this.#offerNext());
    });
    this.#offerNext();
    return transfer;
  }

  #offerNext(): void {
    for (const [transfer, file] of [...this.#outgoing].slice(0, MAX_OFFERED))
      if (transfer.state.kind === 'queued')
        this.#offerAndSend(file, transfer).catch((error) => this.#fail(transfer, error));
  }

  async #offerAndSend(file: File, transfer: Transfer): Promise<void> {
    const { signal } = transfer;
    const [id, channel] = [this.#nextId++, this.#peer.channel('files')];
    transfer.moveTo({ kind: 'offered' });
    signal.addEventListener('abort', () => transfer.state.kind === 'cancelled' && channel.send(id));
    const accepted = await channel.request(
      { id, name: file.name.slice(0, 255), size: file.size },
      { signal },
    );
    if (accepted === 'busy') throw new Error('The other side has too many files waiting.');
    if (accepted !== true) return transfer.moveTo({ kind: 'declined' });
    const onProgress = (bytes: number): void => transfer.moveTo({ kind: 'moving', bytes });
    onProgress(0);
    await this.#peer.sendStream('file', file, { metadata: id, onProgress, signal });
    transfer.moveTo({ kind: 'done' });
  }

  #decide(
    offer: v.InferOutput<typeof Offer>,
    onOffer: (transfer: Transfer) => void,
  ): Promise<boolean> | 'busy' {
    if (this.#incoming.size >= MAX_INCOMING || this.#incoming.has(offer.id)) return 'busy';
    const transfer = new Transfer(offer, true);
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
      this.#fail(transfer, error);
    }
  }

  #fail(transfer: Transfer, error?: unknown): void {
    const { id, state } = this.#peer;
    const reason = state === 'closed' ? 'The connection has ended.' : withoutId(messageOf(error), id);
    const byThem = /^stream-(aborted|cancelled)$/.test(Object(error).code);
    transfer.moveTo(byThem ? { kind: 'cancelled', by: 'them' } : { kind: 'failed', reason });
  }
}
