import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { encodeMessage } from '../../stun/encode.ts';
import { Method, TRANSACTION_ID_LENGTH } from '../../stun/header.ts';
import type { CheckListContext } from '../context.ts';
import { sendCheck } from './outgoing-check.ts';
import type { Pair } from './pair.ts';

/** Keeps the NAT mappings of a component's valid pairs open (RFC 8445 §11). */
export class KeepAlive {
  readonly #list: CheckListContext;
  readonly #timer: Timer;
  #selected: Pair | undefined;

  constructor(list: CheckListContext, pairs: () => readonly Pair[]) {
    this.#list = list;
    this.#timer = new Timer(list.agent.platform, () => {
      this.#timer.start(list.agent.settings.keepAlive.interval);
      for (const pair of pairs()) if (this.keeps(pair)) this.#send(pair);
    });
  }

  setPair(selected: Pair | undefined): void {
    this.#selected = selected;
    const { keepAlive, consent, lite } = this.#list.agent.settings;
    const isLeftToConsent =
      consent && !lite && keepAlive.method === 'check' && keepAlive.pairs === 'selected';
    if (!selected || isLeftToConsent) this.#timer.stop();
    else if (!this.#timer.running) this.#timer.start(keepAlive.interval);
  }

  keeps(pair: Pair): boolean {
    const { pairs } = this.#list.agent.settings.keepAlive;
    if (pair === this.#selected) return true;
    if (pair.state !== 'succeeded') return false;
    return (
      pairs === 'succeeded' || (pairs === 'selected-and-tcp' && pair.baseCandidate.tcpType !== undefined)
    );
  }

  #send(pair: Pair): void {
    const { platform, settings, trace } = this.#list.agent;
    if (settings.keepAlive.method === 'check' && !settings.lite) {
      if ((pair === this.#selected && settings.consent) || pair.beingChecked) return;
      pair.stopResending();
      pair.counts.requestsSent++;
      sendCheck(this.#list, pair, { schedule: settings.checkSchedule }, ignore);
      return;
    }
    const transactionId = platform.randomBytes(TRANSACTION_ID_LENGTH);
    const bytes = encodeMessage({
      method: Method.Binding,
      class: 'indication',
      transactionId,
      fingerprint: true,
    });
    const { socket } = pair.base;
    trace({ direction: 'sent', local: socket.local, remote: pair.remote.endpoint, bytes });
    socket.send(bytes, pair.remote.endpoint);
  }
}
