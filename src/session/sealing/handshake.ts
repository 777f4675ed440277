import { concat } from '../../support/bytes.ts';
import { createKeyPair, KEY_LENGTH, type KeyPair, type Randomness, sharedSecret } from './keys.ts';
import { SealedChannel, TAG_LENGTH } from './sealed-channel.ts';
import { Transcript } from './symmetric-state.ts';

// The Noise Protocol Framework, revision 34, §9.4:
//
//   NNpsk0:  -> psk, e        NKpsk0:  <- s
//            <- e, ee                  ...
//                                      -> psk, e, es
//                                      <- e, ee

/** What either handshake message adds to its payload. */
export const HANDSHAKE_OVERHEAD = KEY_LENGTH + TAG_LENGTH;

/** What both ends must agree on. */
export interface HandshakeTerms {
  readonly prologue: Uint8Array;
  /** 32 bytes. */
  readonly psk: Uint8Array;
}

export interface StartedHandshake {
  /** The first message. Send the same bytes again until the answer comes. */
  readonly message: Uint8Array;
  /** Undefined for anything but the first genuine answer. A failure changes nothing. */
  finish(answer: Uint8Array): { payload: Uint8Array; channel: SealedChannel } | undefined;
}

export interface ReceivedHandshake {
  /** Anyone who recorded the message can replay it: only a sealed packet shows that the initiator is there. */
  readonly payload: Uint8Array;
  /** There is only one answer: later calls give the first one again, whatever their payload. */
  answer(payload: Uint8Array): { message: Uint8Array; channel: SealedChannel };
}

/** `NKpsk0` when given the responder's public key, otherwise `NNpsk0`. Throws if that key is unusable. */
export function startHandshake(
  random: Randomness,
  terms: HandshakeTerms & { readonly responderKey?: Uint8Array },
  payload: Uint8Array,
): StartedHandshake {
  const transcript = begin(terms, terms.responderKey);
  const ephemeral = createKeyPair(random);
  transcript.mixEphemeral(ephemeral.publicKey);
  if (terms.responderKey) transcript.mixKey(sharedSecret(ephemeral, terms.responderKey));
  return {
    message: concat(ephemeral.publicKey, transcript.encrypt(payload)),
    finish: finisher(transcript, ephemeral),
  };
}

function finisher(sent: Transcript, ephemeral: KeyPair): StartedHandshake['finish'] {
  let finished = false;
  return (answer) => {
    // A second channel with the same keys would use the same nonces.
    if (finished) return undefined;
    const transcript = sent.fork();
    const payload = read(transcript, answer, ephemeral);
    if (!payload) return undefined;
    finished = true;
    ephemeral.secretKey.fill(0);
    const { initiatorKey, responderKey } = transcript.split();
    return { payload, channel: new SealedChannel(initiatorKey, responderKey, transcript.hash) };
  };
}

/** `NKpsk0` when given our key pair, otherwise `NNpsk0`. Undefined unless the message authenticates. */
export function receiveHandshake(
  random: Randomness,
  terms: HandshakeTerms & { readonly keyPair?: KeyPair },
  message: Uint8Array,
): ReceivedHandshake | undefined {
  const transcript = begin(terms, terms.keyPair?.publicKey);
  const payload = read(transcript, message, terms.keyPair);
  if (!payload) return undefined;
  // The key agreement is done here so that a key of low order is refused, and `answer` cannot fail.
  const ephemeral = createKeyPair(random);
  const agreed = unlessRefused(() => sharedSecret(ephemeral, message.subarray(0, KEY_LENGTH)));
  ephemeral.secretKey.fill(0);
  if (!agreed) return undefined;
  transcript.mixEphemeral(ephemeral.publicKey);
  transcript.mixKey(agreed);
  let answered: ReturnType<ReceivedHandshake['answer']> | undefined;
  return {
    payload,
    answer(reply) {
      if (answered) return answered;
      const message = concat(ephemeral.publicKey, transcript.encrypt(reply));
      const { initiatorKey, responderKey } = transcript.split();
      answered = { message, channel: new SealedChannel(responderKey, initiatorKey, transcript.hash) };
      return answered;
    },
  };
}

function begin({ prologue, psk }: HandshakeTerms, responderKey: Uint8Array | undefined): Transcript {
  const transcript = Transcript.begin(responderKey ? 'NKpsk0' : 'NNpsk0');
  transcript.mixHash(prologue);
  if (responderKey) transcript.mixHash(responderKey);
  transcript.mixPsk(psk);
  return transcript;
}

/** Every message is an ephemeral key, at most one key agreement with it, and the payload. */
function read(
  transcript: Transcript,
  message: Uint8Array,
  ours: KeyPair | undefined,
): Uint8Array | undefined {
  if (message.length < HANDSHAKE_OVERHEAD) return undefined;
  const theirs = message.subarray(0, KEY_LENGTH);
  transcript.mixEphemeral(theirs);
  return unlessRefused(() => {
    if (ours) transcript.mixKey(sharedSecret(ours, theirs));
    return transcript.decrypt(message.subarray(KEY_LENGTH));
  });
}

/** Noble throws at a wrong tag and at a key of low order. */
function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
