import type { Platform } from '../../net/platform.ts';
import type { AttributeValue } from '../../stun/attribute.ts';
import { IceControlled, IceControlling } from '../../stun/attributes.ts';
import type { StunMessage } from '../../stun/message.ts';
import { readUint64 } from '../../support/bytes.ts';

export type IceRole = 'controlling' | 'controlled';

const ATTRIBUTES = { controlling: IceControlling, controlled: IceControlled } as const;

/** An agent's role, and the repair of conflicts over it (RFC 8445 §7.3.1.1). */
export class Role {
  readonly #platform: Platform;
  readonly #changed: () => void;
  #value: IceRole;
  #tieBreaker: bigint;
  /** Between a full agent and a lite one the roles are not open to dispute (§6.1.1). */
  #locked = false;

  constructor(platform: Platform, value: IceRole, changed: () => void) {
    this.#platform = platform;
    this.#value = value;
    this.#changed = changed;
    this.#tieBreaker = this.#newTieBreaker();
  }

  get value(): IceRole {
    return this.#value;
  }

  get attribute(): AttributeValue {
    return ATTRIBUTES[this.#value].of(this.#tieBreaker);
  }

  lock(value: IceRole): void {
    this.#set(value);
    this.#locked = true;
  }

  /** False when the peer claims our role and must give way, so that its request gets a 487. */
  resolveConflict(request: StunMessage): boolean {
    const theirs = request.get(ATTRIBUTES[this.#value]);
    if (theirs === undefined) return true;
    const due = this.#tieBreaker >= theirs ? 'controlling' : 'controlled';
    if (this.#locked || due === this.#value) return false;
    this.#set(due);
    return true;
  }

  /** §7.2.5.1. A 487 for a role that we have left already changes nothing. */
  handleConflict(claimed: IceRole): void {
    if (this.#locked || claimed !== this.#value) return;
    this.#tieBreaker = this.#newTieBreaker();
    this.#set(claimed === 'controlling' ? 'controlled' : 'controlling');
  }

  #set(value: IceRole): void {
    if (value === this.#value) return;
    this.#value = value;
    this.#changed();
  }

  #newTieBreaker(): bigint {
    return readUint64(this.#platform.randomBytes(8), 0);
  }
}
