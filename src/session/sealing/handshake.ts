// The Noise handshake that gives two peers their keys.
import type { PacketCipher } from '../../net/cipher.ts';
import { concat } from '../../support/bytes.ts';
import { createKeyPair, KEY_LENGTH, type KeyPair, type KeySource, sharedSecret } from './keys.ts';
import { Sealer, TAG_LENGTH } from './sealer.ts';
import { SymmetricState } from './symmetric-state.ts';

// The Noise Protocol Framework, revision 34, §9.4:
//
//   NNpsk0:  -> psk, e        NKpsk0:  <- s
//            <- e, ee                  ...
//                                      -> psk, e, es
//                                      <- e, ee

/** What either handshake message adds to its payload. */
export const HANDSHAKE_OVERHEAD = KEY_LENGTH + TAG_LENGTH;

/** What a handshake takes from a `Platform`. */
interface Primitives extends KeySource {
  readonly packetCipher?: () => PacketCipher | undefined;
}

/** What both ends must agree on. */
export interface HandshakeParameters {
  readonly prologue: Uint8Array;
  /** 32 bytes. */
  readonly psk: Uint8Array;
}

export interface StartedHandshake {
  /** The first message. Send the same bytes again until the answer comes. */
  readonly message: Uint8Array;
  /** Undefined for anything but the first genuine answer. A failure changes nothing. */
  finish(answer: Uint8Array): { payload: Uint8Array; sealer: Sealer } | undefined;
}

export interface ReceivedHandshake {
  /** Anyone who recorded the message can replay it: only a sealed packet shows that the initiator is there. */
  readonly payload: Uint8Array;
  /** There is only one answer: later calls give the first one again, whatever their payload. */
  answer(payload: Uint8Array): { message: Uint8Array; sealer: Sealer };
}

/** `NKpsk0` when given the responder's public key, otherwise `NNpsk0`. Throws if that key is unusable. */
export function startHandshake(
  platform: Primitives,
  parameters: HandshakeParameters & { readonly responderKey?: Uint8Array },
  payload: Uint8Array,
): StartedHandshake {
  const state = begin(parameters, parameters.responderKey);
  const ephemeral = createKeyPair(platform);
  state.mixEphemeral(ephemeral.publicKey);
  if (parameters.responderKey) state.mixKey(sharedSecret(platform, ephemeral, parameters.responderKey));
  return {
    message: concat(ephemeral.publicKey, state.encrypt(payload)),
    finish: finisher(platform, state, ephemeral),
  };
}

function finisher(
  platform: Primitives,
  sent: SymmetricState,
  ephemeral: KeyPair,
): StartedHandshake['finish'] {
  let finished = false;
  return (answer) => {
    // A second sealer with the same keys would use the same nonces.
    if (finished) return undefined;
    const state = sent.fork();
    const payload = read(platform, state, answer, ephemeral);
    if (!payload) return undefined;
    finished = true;
    ephemeral.secretKey.fill(0);
    const { initiatorKey, responderKey } = state.split();
    return {
      payload,
      sealer: new Sealer(initiatorKey, responderKey, state.hash, platform.packetCipher?.()),
    };
  };
}

/** `NKpsk0` when given our key pair, otherwise `NNpsk0`. Undefined unless the message authenticates. */
export function receiveHandshake(
  platform: Primitives,
  parameters: HandshakeParameters & { readonly keyPair?: KeyPair },
  message: Uint8Array,
): ReceivedHandshake | undefined {
  const state = begin(parameters, parameters.keyPair?.publicKey);
  const payload = read(platform, state, message, parameters.keyPair);
  if (!payload) return undefined;
  // The key agreement is done here so that a key of low order is refused, and `answer` cannot fail.
  const ephemeral = createKeyPair(platform);
  const agreed = undefinedIfThrows(() => sharedSecret(platform, ephemeral, message.subarray(0, KEY_LENGTH)));
  ephemeral.secretKey.fill(0);
  if (!agreed) return undefined;
  state.mixEphemeral(ephemeral.publicKey);
  state.mixKey(agreed);
  let answered: ReturnType<ReceivedHandshake['answer']> | undefined;
  return {
    payload,
    answer(reply) {
      if (answered) return answered;
      const message = concat(ephemeral.publicKey, state.encrypt(reply));
      const { initiatorKey, responderKey } = state.split();
      answered = {
        message,
        sealer: new Sealer(responderKey, initiatorKey, state.hash, platform.packetCipher?.()),
      };
      return answered;
    },
  };
}

function begin({ prologue, psk }: HandshakeParameters, responderKey: Uint8Array | undefined): SymmetricState {
  const state = SymmetricState.begin(responderKey ? 'NKpsk0' : 'NNpsk0');
  state.mixHash(prologue);
  if (responderKey) state.mixHash(responderKey);
  state.mixPsk(psk);
  return state;
}

/** Every message is an ephemeral key, at most one key agreement with it, and the payload. */
function read(
  platform: Primitives,
  state: SymmetricState,
  message: Uint8Array,
  ours: KeyPair | undefined,
): Uint8Array | undefined {
  if (message.length < HANDSHAKE_OVERHEAD) return undefined;
  const theirs = message.subarray(0, KEY_LENGTH);
  state.mixEphemeral(theirs);
  return undefinedIfThrows(() => {
    if (ours) state.mixKey(sharedSecret(platform, ours, theirs));
    return state.decrypt(message.subarray(KEY_LENGTH));
  });
}

/** A wrong tag throws, and so does a key of low order. */
function undefinedIfThrows<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
