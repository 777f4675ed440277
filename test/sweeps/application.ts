// One program of the mixed sweep. It uses every way to send at once, and notes in the ledger what it sees.
import assert from 'node:assert/strict';
import { outcome, patterned } from '../support/streams.ts';
import { CHANNELS } from './ledger.ts';

const same = (bytes, from) => Buffer.compare(bytes, patterned(bytes.length, from)) === 0;

export class Application {
  /** Its room, its host, or the peer that it has dialled. */
  owner;
  isDone = false;
  /** Of its latest current value. */
  current = -1;
  #serials = { awaited: 0, unawaited: 0 };

  /** `track` takes every promise that must settle. */
  constructor(machine, { dice, ledger, track, tell }) {
    Object.assign(this, { machine, number: machine.number, dice, ledger, track, tell });
  }

  get openEnds() {
    return this.ledger.ends.filter((end) => end.app === this && end.peer.state !== 'closed');
  }

  /** On the machine's own clock, so that it stands still while the machine sleeps. */
  pause(time) {
    return new Promise((resolve) => this.machine.platform.setTimer(time, resolve));
  }

  welcome(peer) {
    const end = this.ledger.open(this, peer);
    for (const name of CHANNELS) {
      peer
        .channel(name)
        .on('message', ({ serial, bytes }) => end.heard[name].push(same(bytes, serial) && serial));
      peer.channel(name).on('error', (error) => this.track(Promise.reject(error)));
    }
    peer.channel('current').on('message', ({ serial, bytes }) => {
      const isOutdated =
        peer.role === 'server' &&
        this.openEnds.some((other) => other.serial > end.serial && other.peer.role === 'server');
      end.current.push(same(bytes, serial) && !isOutdated && serial);
    });
    peer.channel('ask').handle((at, _, { signal }) => this.#handle(this.ledger.requests[at], signal));
    peer.on('stream', ({ metadata, readable }) =>
      this.track(this.#read(this.ledger.streams[metadata], readable)),
    );
    peer.on('close', (reason) => {
      end.closed = { reason };
    });
  }

  /** Until `isDone`. */
  async work() {
    const { dice } = this;
    const jobs = [this.#nowAndThen()];
    if (dice.chance(0.6)) jobs.push(this.#publish());
    if (dice.chance(0.5)) jobs.push(this.#awaitedLoop());
    if (this.machine.rate < 500_000 && dice.chance(0.6)) jobs.push(this.#flood());
    await Promise.all(jobs);
  }

  leave(how) {
    const ends = how === 'close a peer' ? this.openEnds.slice(0, 1) : this.openEnds;
    for (const end of ends) end.isOurClose = true;
    if (how === 'close a peer')
      return ends[0]?.peer.close({ reason: this.dice.pick([undefined, 'As planned.']) });
    this.isDone = true;
    if (how === 'leave the page') this.machine.pageEvent('hide');
    return this.owner.close(how === 'abort a close' ? { signal: AbortSignal.abort() } : undefined);
  }

  #value(serial, largest) {
    return { serial, bytes: patterned(Math.floor(largest * this.dice.between(0, 1) ** 3), serial) };
  }

  async #send(channel, serial, largest, ends) {
    if (!(await channel.send(this.#value(serial, largest)))) return;
    for (const { promised } of ends) promised[channel.name] = Math.max(promised[channel.name], serial);
  }

  #broadcast(name, largest) {
    // A client's goes to the present server alone.
    const ends = this.openEnds.filter(
      ({ peer }) => this.owner.role !== 'client' || peer === this.owner.server,
    );
    return this.#send(this.owner.channel(name), this.#serials[name]++, largest, ends);
  }

  /** In bursts, and at times faster than the line carries. */
  async #publish() {
    const { dice } = this;
    const largest = dice.pick([200, 3000, 20_000]);
    while (!this.isDone) {
      void this.owner.channel('current', { delivery: 'latest' }).send(this.#value(++this.current, largest));
      await this.pause(dice.chance(0.9) ? 50 : dice.between(0, 20_000));
    }
  }

  async #awaitedLoop() {
    await this.pause(this.dice.between(0, 20_000));
    for (let count = 0; count < 15 && !this.isDone; count++) {
      await this.#broadcast('awaited', 160_000 / Math.max(this.openEnds.length, 1) ** 2);
      await this.pause(this.dice.pick([0, 0, 1000]));
    }
  }

  /** Datagrams to one peer, at up to twice the rate of the line. */
  async #flood() {
    const { dice, machine } = this;
    await this.pause(dice.between(0, 15_000));
    const [end, interval] = [
      dice.pick([undefined, ...this.openEnds]),
      (1100 * 8000) / (machine.rate * dice.between(1.1, 2)),
    ];
    this.tell(this.number, 'floods');
    for (let time = dice.between(3000, 25_000); end && time > 0 && !this.isDone; time -= interval) {
      end.peer.send(new Uint8Array(1100));
      await this.pause(interval);
    }
  }

  async #nowAndThen() {
    const { dice } = this;
    const direct = (end) => this.#send(end.peer.channel('direct'), end.nextDirect++, 20_000, [end]);
    while (!this.isDone) {
      const ends = this.openEnds;
      const action = dice.pick([
        direct,
        (end) => this.#ask(end),
        (end) => this.#stream(end),
        undefined,
        undefined,
      ]);
      this.track(action && ends.length > 0 ? action(dice.pick(ends)) : this.#broadcast('unawaited', 1500));
      await this.pause(dice.pick([0, 100, 3000]));
    }
  }

  async #ask(end) {
    const request = { end, plan: this.dice.pick(['answer', 'answer', 'fail', 'hang']), runs: 0 };
    const [at, stop] = [this.ledger.requests.push(request) - 1, new AbortController()];
    const asking = outcome(
      end.peer
        .channel('ask')
        .request(at, { signal: stop.signal })
        .then(({ serial, bytes }) => assert.ok(serial === at && same(bytes, at))),
    );
    if (request.plan === 'hang')
      await this.pause(this.dice.between(0, 2000)).then(() => stop.abort('abandoned'));
    request.outcome = await asking;
  }

  async #handle(request, signal) {
    request.runs++;
    if (request.plan === 'fail') throw new Error('As planned.');
    if (request.plan === 'hang') {
      await new Promise((resolve) => signal.addEventListener('abort', resolve));
      request.isStopped = true;
    }
    request.isAnswered = true;
    return this.#value(this.ledger.requests.indexOf(request), 20_000);
  }

  async #stream(end) {
    const size = Math.floor(50_000 * this.dice.between(0, 1) ** 2);
    const stream = { end, size, plan: this.dice.pick(['finish', 'finish', 'abort', 'cancel']) };
    const at = this.ledger.streams.push(stream) - 1;
    const chunks = [patterned(size, at)];
    const source = new ReadableStream({
      pull(controller) {
        if (chunks.length > 0) controller.enqueue(chunks.pop());
        else if (stream.plan === 'abort') controller.error('aborted');
        else controller.close();
      },
    });
    stream.written = await outcome(end.peer.sendStream('file', source, { metadata: at }));
  }

  async #read(stream, readable) {
    const [reader, from] = [readable.getReader(), this.ledger.streams.indexOf(stream)];
    const readAll = async () => {
      if (stream.plan === 'cancel') return reader.cancel().then(() => 'cancelled');
      let count = 0;
      for (let next = await reader.read(); !next.done; next = await reader.read()) {
        assert.ok(same(next.value, from + count), 'A stream has wrong bytes.');
        count += next.value.length;
      }
      return count;
    };
    stream.read = await readAll().catch((error) =>
      error.code === 'ERR_ASSERTION' ? Promise.reject(error) : error.code,
    );
  }
}
