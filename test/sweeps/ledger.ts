// What the applications of the mixed sweep have sent and heard, and the promises that must hold between the two.
import assert from 'node:assert/strict';
import { linkOf } from '../../src/session/peer/linked-peer.ts';

export const CHANNELS = ['awaited', 'unawaited', 'direct'];

export class Ledger {
  /** One for each `Peer` that an application was given. */
  ends = [];
  requests = [];
  streams = [];

  open(app, peer) {
    const perChannel = (first) => Object.fromEntries(CHANNELS.map((name) => [name, first()]));
    const end = {
      app,
      peer,
      link: Buffer.from(peer.handshakeHash).toString('hex'),
      /** The highest serial for which `send` gave true. */
      promised: perChannel(() => -1),
      heard: perChannel(() => []),
      current: [],
      serial: this.ends.length,
      nextDirect: 0,
      closed: undefined,
    };
    this.ends.push(end);
    return end;
  }

  otherEnd(end) {
    return this.ends.find((other) => other !== end && other.link === end.link);
  }

  /** Both ends are open, and have heard all that was sent. */
  isLevel(end) {
    const other = this.otherEnd(end);
    const { outbox, current } = linkOf.get(end.peer).channels;
    return Boolean(other) && !other.closed && outbox.backlog === 0 && !current?.isDelivering;
  }

  /** Rule 2. `isExcused` tells whether something has happened to either end that may cost a link. */
  checkCloses(isExcused) {
    for (const end of this.ends) {
      const code = end.closed?.reason?.code;
      if (!end.closed) continue;
      const other = this.otherEnd(end);
      const story = `${this.#name(end)} closed with ${code}.`;
      assert.ok(code !== 'too-slow' && code !== 'protocol-violation', story);
      const wasMeant = end.isOurClose || !other || other.isOurClose;
      assert.ok(wasMeant || isExcused(end.app) || isExcused(other.app), story);
    }
  }

  /** Rule 3. */
  checkValues() {
    for (const sender of this.ends) {
      const receiver = this.otherEnd(sender);
      for (const name of receiver ? CHANNELS : []) {
        const heard = receiver.heard[name];
        const story = `${this.#name(sender)} sent up to ${sender.promised[name]} on ${name}, and ${heard} arrived.`;
        const first = name === 'direct' ? 0 : heard[0];
        assert.ok(
          heard.every((serial, at) => serial === first + at),
          `A hole: ${story}`,
        );
        const isClean = (end) => end.closed !== undefined && end.closed.reason === undefined;
        const mustBeWhole =
          isClean(sender) ||
          (isClean(receiver) && !receiver.isOurClose) ||
          (!sender.closed && !receiver.closed);
        if (mustBeWhole)
          assert.ok((heard.at(-1) ?? -1) >= sender.promised[name], `Lost in silence: ${story}`);
      }
    }
  }

  /** Current values are whole and in order, and the last one arrives on every link that stays. */
  checkCurrentValues() {
    for (const end of this.ends) {
      const sender = this.otherEnd(end);
      const story = `${this.#name(end)} gave the current values ${end.current}, up to ${sender?.app.current}.`;
      assert.ok(
        end.current.every((serial, at) => serial !== false && serial > (end.current[at - 1] ?? -1)),
        story,
      );
      if (sender && !end.closed && !sender.closed)
        assert.equal(end.current.at(-1) ?? -1, sender.app.current, story);
    }
  }

  /** Nobody has had a peer that its role rules out. */
  checkRoles() {
    for (const end of this.ends) {
      const roles = [end.app.owner.role, end.peer.role].sort().join();
      assert.ok([',', 'server,', 'client,server'].includes(roles), `${this.#name(end)} links ${roles}.`);
    }
  }

  /** Rule 4. */
  checkRequests() {
    for (const { end, outcome, runs, isStopped, isAnswered, plan } of this.requests) {
      const story = `A request of ${this.#name(end)} to ${plan} gave ${outcome} after ${runs} runs.`;
      const allowed = { answer: ['resolved'], fail: ['handler-failed'], hang: ['abandoned'] }[plan];
      const refusals = ['too-many-requests', 'no-handler'];
      assert.ok([...allowed, ...refusals, end.closed && 'closed'].includes(outcome), story);
      assert.ok(runs <= (refusals.includes(outcome) ? 0 : 1), story);
      if (outcome === 'resolved') assert.ok(isAnswered, story);
      if (plan === 'hang' && runs === 1) assert.ok(isStopped, `No signal: ${story}`);
    }
  }

  /** Rule 4. Only a close can come between a stream's last byte and the word that it has arrived. */
  checkStreams() {
    for (const { end, size, plan, written, read } of this.streams) {
      const story = `A stream of ${size} bytes to ${plan} from ${this.#name(end)} was ${written}, and read as ${read}.`;
      if (typeof read === 'number') assert.ok(read === size && plan === 'finish', story);
      if (written === 'resolved' && plan !== 'cancel' && this.otherEnd(end)) assert.equal(read, size, story);
      if (end.closed) continue;
      const expected = { finish: ['resolved', size], abort: ['aborted', 'stream-aborted'] }[plan];
      if (expected) assert.deepEqual([written, read], expected, story);
    }
  }

  #name(end) {
    return `member ${end.app.number}'s peer ${this.otherEnd(end)?.app.number}`;
  }
}
