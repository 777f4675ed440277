// The running hash and keys of a Noise handshake.
import { chacha20poly1305 } from '@noble/ciphers/chacha.js';
import { hmac } from '@noble/hashes/hmac.js';
import { sha256 } from '@noble/hashes/sha2.js';
import { concat, utf8 } from '../../support/bytes.ts';

/** In both patterns a new key is mixed in before each payload, so the handshake's nonce is always 0. */
const FIRST_NONCE = new Uint8Array(12);

/** Noise's SymmetricState (§5.2). */
export class SymmetricState {
  #hash: Uint8Array;
  #chainingKey: Uint8Array;
  #key: Uint8Array = new Uint8Array();

  private constructor(hash: Uint8Array, chainingKey: Uint8Array) {
    this.#hash = hash;
    this.#chainingKey = chainingKey;
  }

  static begin(pattern: 'NNpsk0' | 'NKpsk0'): SymmetricState {
    // Both names are longer than a hash, so they are hashed and not padded.
    const hash = sha256(utf8(`Noise_${pattern}_25519_ChaChaPoly_SHA256`));
    return new SymmetricState(hash, hash);
  }

  get hash(): Uint8Array {
    return this.#hash;
  }

  /** A copy on which to try the next message. It has no key until one is mixed in. */
  fork(): SymmetricState {
    return new SymmetricState(this.#hash, this.#chainingKey);
  }

  mixHash(data: Uint8Array): void {
    this.#hash = sha256(concat(this.#hash, data));
  }

  mixKey(material: Uint8Array): void {
    const next = this.#derive(material);
    this.#chainingKey = next();
    this.#key = next();
  }

  /** The `psk` token (§9.2). */
  mixPsk(psk: Uint8Array): void {
    const next = this.#derive(psk);
    this.#chainingKey = next();
    this.mixHash(next());
    this.#key = next();
  }

  /** The `e` token, which also mixes a key when the pattern has a PSK (§9.2). */
  mixEphemeral(publicKey: Uint8Array): void {
    this.mixHash(publicKey);
    this.mixKey(publicKey);
  }

  encrypt(plaintext: Uint8Array): Uint8Array {
    const ciphertext = chacha20poly1305(this.#key, FIRST_NONCE, this.#hash).encrypt(plaintext);
    this.mixHash(ciphertext);
    return ciphertext;
  }

  /** Throws unless the ciphertext authenticates. */
  decrypt(ciphertext: Uint8Array): Uint8Array {
    const plaintext = chacha20poly1305(this.#key, FIRST_NONCE, this.#hash).decrypt(ciphertext);
    this.mixHash(ciphertext);
    return plaintext;
  }

  split(): { initiatorKey: Uint8Array; responderKey: Uint8Array } {
    const next = this.#derive(new Uint8Array());
    return { initiatorKey: next(), responderKey: next() };
  }

  /** Noise's HKDF (§4.3). Each output is computed only when it is taken. */
  #derive(material: Uint8Array): () => Uint8Array {
    const keyed = hmac.create(sha256, hmac(sha256, this.#chainingKey, material));
    let output: Uint8Array = new Uint8Array();
    let count = 0;
    return () => {
      output = keyed.clone().update(output).update(Uint8Array.of(++count)).digest();
      return output;
    };
  }
}
