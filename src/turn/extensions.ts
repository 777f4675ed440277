// icefloe's own TURN attributes, which other servers and clients ignore. docs/wire-formats.md describes them.
import { attribute } from '../stun/attribute.ts';
import { flag, text } from '../stun/codecs.ts';

const VERSION = '1';
const TEXT = text(763);

/** Why a server gives pages no UDP. */
export type NoPageUdp = 'off' | 'no-addon' | 'no-mobility' | 'no-udp' | 'limit';

/** The words of an ICEFLOE-PAGE-UDP attribute. The client says the first three kinds, and the server the others. */
export type PageUdpWords =
  | readonly ['offer', fingerprint: string]
  | readonly ['stop' | 'standby']
  | readonly ['available']
  | readonly ['unavailable', reason: NoPageUdp]
  | readonly ['answer', fragment: string, password: string, fingerprint: string, ...places: string[]];

const PAGE_UDP = attribute<readonly string[]>(0xc1ce, 'ICEFLOE-PAGE-UDP', {
  encode: (words, header) => TEXT.encode([VERSION, ...words].join(' '), header),
  decode(bytes, header) {
    const [version, ...words] = TEXT.decode(bytes, header)?.split(' ') ?? [];
    return version === VERSION ? words : undefined;
  },
});

/** What is read may be any words, so only what is written has the narrow type. */
export const PageUdp = { ...PAGE_UDP, of: (words: PageUdpWords) => PAGE_UDP.of(words) };

/** In an Allocate request: the relays of the server's sibling edges may send here without a permission. */
export const Siblings = attribute(0xc1cf, 'ICEFLOE-SIBLINGS', flag);

/** A certificate's SHA-256 fingerprint, as SDP spells it. */
export const FINGERPRINT_PATTERN = /^[\dA-F]{2}(:[\dA-F]{2}){31}$/i;
