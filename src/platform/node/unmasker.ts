// Unmasks incoming WebSocket frames faster than `ws` does.
import { readUint8, writeUint32 } from '../../support/bytes.ts';

/** Turns a key into a word of this machine's byte order. */
const KEY_WORD = new Int32Array(1);
const KEY_BYTES = new Uint8Array(KEY_WORD.buffer);

/**
 * Takes the masks off a client's WebSocket frames (RFC 6455 §5.3) four bytes at a time, in place, and sets
 * each key to zero. The frames stay valid and mean the same. `ws` still reads and checks them, but no longer
 * unmasks byte by byte, which was most of what a large relayed packet cost.
 */
export class Unmasker {
  /** Bytes of the present header that have come, and where its key begins. */
  #position = 0;
  #keyStart = 2;
  #headerLength = 2;
  #payloadLeft = 0;
  /** Turned so that its highest byte is for the next byte of the payload. */
  #key = 0;

  /** Must see every byte of the stream, in order. */
  push(chunk: Uint8Array): void {
    const words = new Int32Array(chunk.buffer, 0, chunk.buffer.byteLength >> 2);
    for (let at = 0; at < chunk.length; ) {
      if (this.#position < this.#headerLength) this.#readHeader(chunk, at++);
      else at = this.#unmask(chunk, words, at);
    }
  }

  #readHeader(chunk: Uint8Array, at: number): void {
    const byte = readUint8(chunk, at);
    const position = this.#position++;
    if (position === 1) {
      const length = byte & 0x7f;
      this.#keyStart = length < 126 ? 2 : length === 126 ? 4 : 10;
      this.#headerLength = this.#keyStart + (byte & 0x80 ? 4 : 0);
      this.#payloadLeft = length < 126 ? length : 0;
      this.#key = 0;
    } else if (position >= this.#keyStart) {
      this.#key = (this.#key << 8) | byte;
      chunk[at] = 0;
    } else if (position > 1) this.#payloadLeft = this.#payloadLeft * 256 + byte;
  }

  /** `words` spans the whole buffer that `chunk` lies in. */
  #unmask(chunk: Uint8Array, words: Int32Array, start: number): number {
    const { byteOffset } = chunk;
    const end = Math.min(chunk.length, start + this.#payloadLeft) | 0;
    const aligned = Math.min(end, start + (-(byteOffset + start) & 3));
    const tail = end - ((end - aligned) & 3);
    this.#unmaskBytes(chunk, start, aligned);
    writeUint32(KEY_BYTES, 0, this.#key);
    const key = KEY_WORD[0] ?? 0;
    for (let i = (byteOffset + aligned) >> 2, last = (byteOffset + tail) >> 2; i < last; i++)
      words[i] = (words[i] ?? 0) ^ key;
    this.#unmaskBytes(chunk, tail, end);
    this.#payloadLeft -= end - start;
    if (this.#payloadLeft === 0) this.#position = 0;
    return end;
  }

  #unmaskBytes(chunk: Uint8Array, start: number, end: number): void {
    for (let at = start; at < end; at++) {
      chunk[at] = readUint8(chunk, at) ^ (this.#key >>> 24);
      this.#key = (this.#key << 8) | (this.#key >>> 24);
    }
  }
}
