// The interfaces through which the parts of an agent see the agent and their check list.
import type { Platform } from '../net/platform.ts';
import type { Tracer } from '../stun/trace.ts';
import type { PendingWork } from '../support/pending-work.ts';
import type { Role } from './checks/role.ts';
import type { AgentSettings } from './options.ts';
import type { IceCredentials, IceParameters, LocalGeneration } from './parameters.ts';
import type { AgentEvents, ComponentAddress } from './reports/events.ts';
import type { TraceListener } from './reports/trace.ts';

export type Emit = <Name extends keyof AgentEvents>(name: Name, ...args: AgentEvents[Name]) => void;

/** What the parts of an agent know of the whole. */
export interface AgentContext {
  readonly platform: Platform;
  readonly settings: AgentSettings;
  readonly role: Role;
  /** What `close()` waits for. */
  readonly work: PendingWork;
  readonly onTrace: TraceListener;
  /** For messages between the peers. */
  readonly trace: Tracer;
  /** Emits at once. */
  readonly emit: Emit;
  /** Gives the application a datagram that a pair has received. `data` is on loan. */
  deliver(data: Uint8Array, on: ComponentAddress): void;
  /** A number that has not been given before, and is higher than all that have. */
  nextSequence(): number;
  /** There may be a check to send, or a state to announce. */
  changed(): void;
  /** Whether `component` may have one more pair, if need be at the cost of one that is less likely to work. */
  makeRoom(component: ComponentAddress, newcomer: Prospect | 'authenticated'): boolean;
}

/** What can be said of a pair's chances before it is checked. */
export interface Prospect {
  readonly localType: string;
  readonly remoteType: string;
  /** Its address family and its transport. */
  readonly medium: string;
  /** A server has seen its base. */
  readonly leadsOut: boolean;
  readonly priority: bigint;
}

/** One side's parameters, with the password as a key. */
export type WithKey<Parameters extends IceCredentials> = Parameters & { readonly key: Uint8Array };

/** What the parts of a check list know of the whole. */
export interface CheckListContext {
  readonly agent: AgentContext;
  readonly streamId: string;
  readonly streamIndex: number;
  readonly local: WithKey<LocalGeneration>;
  readonly remote: WithKey<IceParameters> | undefined;
  /** Two lite agents never check each other, and each chooses a pair for itself. */
  readonly bothLite: boolean;
  /** `remote` may be an answer to an earlier restart, which a later one will replace. */
  readonly provisional: boolean;
  /** The grace period has passed. */
  readonly graceExpired: boolean;
  /** Emits once the present step is over, unless a restart has replaced the list by then. */
  readonly emitSoon: Emit;
}
