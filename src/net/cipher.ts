/** ChaCha20-Poly1305 (RFC 8439) without associated data. `output` has exactly the length of the result. */
export interface PacketCipher {
  encrypt(key: Uint8Array, nonce: Uint8Array, plaintext: Uint8Array, output: Uint8Array): void;
  /** False if the tag is wrong. */
  decrypt(key: Uint8Array, nonce: Uint8Array, ciphertext: Uint8Array, output: Uint8Array): boolean;
}
