import multicastDns from '#multicast-dns';
import { canonicalAddress } from '../../net/address.ts';
import { onAbort } from '../../support/abort.ts';
import { IcefloeError } from '../../support/error.ts';

/** RFC 6762 §5.2: queries for one name are at least a second apart. */
const QUERY_INTERVAL = 1000;
const QUERIES = 3;

interface Question {
  readonly name: string;
  answer(addresses: string[]): void;
}

/** One socket serves all questions, and is open only while there are some. */
const questions = new Set<Question>();
let socket: multicastDns.MulticastDNS | undefined;

export function lookUpMulticast(name: string, signal: AbortSignal): Promise<string[]> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const finish = (): void => {
      clearInterval(timer);
      stopListening();
      questions.delete(question);
      if (questions.size > 0) return;
      socket?.destroy();
      socket = undefined;
    };
    const question: Question = {
      name: name.toLowerCase().replace(/\.$/, ''),
      answer(addresses) {
        finish();
        resolve(addresses);
      },
    };
    let asked = 0;
    const ask = (): void => {
      if (asked++ < QUERIES) {
        socket ??= open();
        socket.query((['A', 'AAAA'] as const).map((type) => ({ name: question.name, type })));
        return;
      }
      finish();
      reject(
        new IcefloeError(
          'name-not-found',
          `No device on the local network answered the mDNS query for ${name}.`,
        ),
      );
    };
    const timer = setInterval(ask, QUERY_INTERVAL);
    const stopListening = onAbort(signal, () => {
      finish();
      reject(signal.reason);
    });
    questions.add(question);
    ask();
  });
}

function open(): multicastDns.MulticastDNS {
  const mdns = multicastDns();
  // Without multicast no answer comes, and each question ends by its own timer.
  mdns.on('error', () => {});
  mdns.on('response', ({ answers, additionals }) => {
    for (const question of [...questions]) {
      const addresses = [...answers, ...additionals].flatMap((record) =>
        (record.type === 'A' || record.type === 'AAAA') && record.name.toLowerCase() === question.name
          ? (canonicalAddress(record.data) ?? [])
          : [],
      );
      if (addresses.length > 0) question.answer(addresses);
    }
  });
  return mdns;
}
