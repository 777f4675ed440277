// The one place that decides what to do when something stops working, for a room, a host or a guest.
import type { PageEvent, Platform } from '../../net/platform.ts';
import { ignore } from '../../net/socket.ts';
import { Timer } from '../../net/timer.ts';
import { dropOldest } from '../../support/drop-oldest.ts';
import type { IcefloeError } from '../../support/error.ts';
import { CandidateRecovery } from './candidate-recovery.ts';
import { EdgeRecovery } from './edge-recovery.ts';
import { LinkRecovery } from './link-recovery.ts';
import { watchMachine } from './machine-watch.ts';
import { type Absence, type MemberHistory, MemberRecovery } from './member-recovery.ts';
import type { CandidatesSubject, EdgeSubject, LinkSubject, MemberSubject } from './subjects.ts';

export interface RecoveryOptions {
  readonly platform: Platform;
  readonly candidates: CandidatesSubject;
  /** An invite has none. */
  readonly edge?: EdgeSubject;
  /** Something is not working, and is still being tried. */
  report(error: IcefloeError, memberId?: string): void;
  /** The page is being left. Every link must say goodbye, and every socket close, in this step. */
  suspend(): void;
}

/** Without signaling, nothing tells us that a server over UDP has lost our allocation, so we look. */
const VERIFY_INTERVAL = 15_000;
/** Of members that are away, the longest absent is forgotten first. */
const MAX_HISTORIES = 2048;
/** A member of the first release ignores requests for offers, and offers when the edge says that we have joined. */
const ANNOUNCE_AFTER_WAKING = 8000;
/** A page that still runs this long after it began to navigate is staying. */
const STAYING_AFTER = 2000;

/** Takes the evidence that concerns more than one subject, and passes it to the policy for each. */
export class Recovery {
  readonly #options: RecoveryOptions;
  readonly #candidates: CandidateRecovery;
  readonly #edge: EdgeRecovery | undefined;
  readonly #links = new Map<LinkSubject, LinkRecovery>();
  readonly #members = new Map<string, MemberRecovery>();
  readonly #histories = new Map<string, MemberHistory>();
  readonly #announce: Timer;
  readonly #withdrawNotice: Timer;
  readonly #stopWatchingPage: () => void;
  #stopWatchingMachine: () => void;
  #phase: 'running' | 'hidden' | 'closed' = 'running';
  #edgeIsDraining = false;
  #reportedRelay = false;
  #mayBeAsking = false;

  constructor(options: RecoveryOptions) {
    const { platform, candidates, edge, report } = options;
    this.#options = options;
    this.#edge = edge && new EdgeRecovery(platform, edge, report);
    this.#edge?.welcomed();
    this.#candidates = new CandidateRecovery(platform, candidates, {
      verifyInterval: edge ? undefined : VERIFY_INTERVAL,
      renewCredentials: edge && (() => this.#edge?.renewCredentials()),
      onChange: (change) => {
        for (const link of [...this.#links.values()]) link.candidatesChanged(change);
      },
      onFailure: (error, failures) => this.#handleRelayFailure(error, failures),
      onRecovered: () => {
        this.#reportedRelay = false;
      },
    });
    this.#announce = new Timer(platform, () => {
      if ([...this.#members.values()].some(({ awaitsOffer }) => awaitsOffer)) this.#edge?.announce();
    });
    this.#withdrawNotice = new Timer(platform, () => this.#handleTimeSinceNotice());
    this.#stopWatchingMachine = this.#watchMachine();
    this.#stopWatchingPage = platform.watchPage?.((event) => this.#handlePageEvent(event)) ?? ignore;
  }

  watchLink(link: LinkSubject): LinkRecovery {
    const recovery = new LinkRecovery(this.#options.platform, link, {
      hasEdge: this.#edge !== undefined,
      onTrouble: () => {
        if (this.#phase !== 'running') return;
        this.#candidates.suspect();
        if (this.#options.edge?.connected) this.#edge?.checkNow();
      },
      onClosed: () => this.#links.delete(link),
    });
    this.#links.set(link, recovery);
    return recovery;
  }

  watchMember(member: MemberSubject): MemberRecovery {
    const { platform, edge, report } = this.#options;
    const { id } = member;
    const history = this.#histories.get(id) ?? { reported: new Set<string>() };
    this.#histories.delete(id);
    const recovery = new MemberRecovery(platform, member, history, {
      canSignal: () => edge?.connected ?? false,
      probe: async (link) => this.#links.get(link)?.probe() ?? false,
      report: (error) => report(error, id),
      onGone: () => this.#remember(id, history),
    });
    this.#members.set(id, recovery);
    return recovery;
  }

  /** An edge has let us in again. It may be another one, or the same one without its allocations. */
  welcomedAgain(): void {
    this.#edge?.welcomed();
    this.#candidates.credentialsRenewed({ replace: this.#edgeIsDraining });
    this.#edgeIsDraining = false;
  }

  edgeLost(): void {
    if (this.#phase === 'running') this.#edge?.lost();
  }

  edgeDraining(): void {
    this.#edgeIsDraining = true;
    this.edgeLost();
  }

  memberUnlisted(id: string, absence: Absence): void {
    void this.#members.get(id)?.unlisted(absence);
  }

  socketLost(kind: 'host' | 'relay'): void {
    if (this.#phase === 'running') this.#candidates.socketLost(kind);
  }

  /** The links are their owner's to close. */
  close(): Promise<void> {
    this.#phase = 'closed';
    this.#stopWatchingPage();
    return this.#stop();
  }

  #stop(): Promise<void> {
    this.#stopWatchingMachine();
    this.#announce.stop();
    this.#withdrawNotice.stop();
    this.#edge?.stop();
    for (const member of [...this.#members.values()]) member.abandon();
    return this.#candidates.stop();
  }

  #remember(id: string, history: MemberHistory): void {
    this.#members.delete(id);
    if (history.closedBy || history.reported.size > 0) this.#histories.set(id, history);
    dropOldest(this.#histories, MAX_HISTORIES);
  }

  #watchMachine(): () => void {
    return watchMachine(this.#options.platform, {
      onWoke: () => {
        this.#checkEverything();
        if (this.#edge) this.#announce.start(ANNOUNCE_AFTER_WAKING);
      },
      onMoved: ({ lostAddress }) => {
        if (lostAddress) this.#edge?.rejoin();
        else this.#edge?.checkNow();
        this.#candidates.moved();
      },
    });
  }

  #checkEverything(): void {
    this.#edge?.checkNow();
    this.#options.candidates.renewPeers();
    this.#candidates.checkNow();
    if (!this.#edge) for (const { paths } of [...this.#links.keys()]) void paths.probe();
    for (const member of [...this.#members.values()]) member.checkNow();
  }

  #handlePageEvent(event: PageEvent): void {
    if (event === 'hide' && this.#phase === 'running') {
      this.#phase = 'hidden';
      void this.#stop();
      this.#options.suspend();
    } else if (event === 'restore' && this.#phase === 'hidden') {
      this.#phase = 'running';
      this.#histories.clear();
      this.#stopWatchingMachine = this.#watchMachine();
      if (this.#edge) this.#edge.rejoin();
      else this.#candidates.checkNow();
    } else if (event === 'online' && this.#phase === 'running') this.#checkEverything();
    // Without an edge, the peer could not tell a page that has gone from one whose user is still deciding.
    else if (event === 'navigating' || (event === 'asking' && this.#edge)) {
      for (const link of this.#links.keys()) link.setNotice(true);
      this.#mayBeAsking = true;
      this.#withdrawNotice.start(0);
    }
  }

  /** No timer runs while the user is asked, so the time counts from the first that does. */
  #handleTimeSinceNotice(): void {
    if (this.#mayBeAsking) this.#withdrawNotice.start(STAYING_AFTER);
    else for (const link of this.#links.keys()) link.setNotice(false);
    this.#mayBeAsking = false;
  }

  /** In a room, an edge that is away shows in the state, and the first refusal may only call for new credentials. */
  #handleRelayFailure(error: IcefloeError, failures: number): void {
    const { edge, candidates, report } = this.#options;
    const telling =
      !edge || (edge.connected && candidates.hasHadRelay && failures > 1 && error.code !== 'draining');
    if (!telling || this.#reportedRelay) return;
    this.#reportedRelay = true;
    report(error);
  }
}
