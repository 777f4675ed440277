// What to do about another member of a room, as a pure function of what is known. room/member.ts carries it out.

export interface MemberFacts {
  /** Of two members, the one with the lower id offers. */
  readonly weOffer: boolean;
  readonly isListed: boolean;
  /** Who has closed a link on purpose. A member that was too slow is `paused` for a while. */
  readonly standing: 'welcome' | 'paused' | 'closed-by-us' | 'closed-by-them';
  /** A link is `dead` if it has no path, and the member answers neither there nor by signaling. */
  readonly link: 'none' | 'dead' | 'held';
  /** The handshake for a new link is under way. */
  readonly hasAttempt: boolean;
  /** The pause since the last try is over. */
  readonly isDue: boolean;
}

export type MemberStep = 'drop-attempt' | 'forget' | 'offer' | 'request-offer' | 'wait' | 'rest';

export function wantsNewLink({ isListed, standing, link }: MemberFacts): boolean {
  return isListed && standing === 'welcome' && link !== 'held';
}

/** A close of ours stands, whatever the member wants. Its own close lasts until it wants a link again. */
export function takesOffers({ standing }: Pick<MemberFacts, 'standing'>): boolean {
  return standing === 'welcome' || standing === 'closed-by-them';
}

/** The aim is one link with every member that the edge lists. */
export function nextStep(facts: MemberFacts): MemberStep {
  const { weOffer, isListed, hasAttempt } = facts;
  const isWanted = wantsNewLink(facts);
  // The member alone knows why it offers, so an answer of ours waits for as long as the member is there.
  if (hasAttempt && !(weOffer ? isWanted : isListed && takesOffers(facts))) return 'drop-attempt';
  if (!isListed && facts.link === 'none') return 'forget';
  if (!isWanted || (weOffer && hasAttempt)) return 'rest';
  if (!facts.isDue) return 'wait';
  return weOffer ? 'offer' : 'request-offer';
}
