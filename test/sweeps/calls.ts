// The calls of the mixed sweep. Each program publishes, replaces, stops and hangs up at random.
import { carries, simulatedMedia, streamOf, watchStreams } from '../support/simulated-media.ts';
import { diceFor } from './dice.ts';

export class Calls {
  #callers = new Map();

  constructor(seed) {
    Object.assign(this, { media: simulatedMedia(seed), dice: diceFor(-seed) });
  }

  /** Until the program is done. */
  async work(app) {
    const { dice, media } = this;
    const call = media.callOf(app.machine.platform, app.owner);
    const published = new Map();
    this.#callers.set(app, { published, received: watchStreams(call) });
    while (!app.isDone) {
      const stream = streamOf(...dice.pick([['audio'], ['video'], ['audio', 'video']]));
      const publication = dice.pick([undefined, ...published.keys()]);
      if (dice.chance(0.1)) {
        call.close();
        published.clear();
        media.callOf(app.machine.platform, app.owner, call);
      } else if (!publication) {
        if (published.size < 8) published.set(call.publish('stream', stream), stream);
      } else if (dice.chance(0.5)) {
        published.set(publication, stream);
        await publication.replace(stream);
      } else if (published.delete(publication)) publication.stop();
      await app.pause(dice.pick([0, 100, 15_000]));
    }
  }

  /** Whether each end of an open link plays just what the other end publishes. */
  isLevel(ledger) {
    return ledger.ends.every((end) => {
      const other = ledger.otherEnd(end);
      const [ours, theirs] = [end, other].map((each) => this.#callers.get(each?.app));
      if (!ours || !theirs || [end, other].some(({ peer }) => peer.state === 'closed')) return true;
      const received = [...ours.received].filter(({ peer }) => peer === end.peer);
      const sent = [...theirs.published.values()];
      return (
        received.length === sent.length &&
        sent.every((each) => received.some(({ stream }) => carries(stream, each)))
      );
    });
  }
}
