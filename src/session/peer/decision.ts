import type { Route } from '../../ice/reports/events.ts';
import type { PathName } from '../paths/path.ts';
import type { LinkState } from './link-state.ts';

/** Something that a room or a host has decided. It is for logs: the kinds and the wording may change. */
export interface Decision {
  readonly kind:
    | 'state'
    | 'path'
    | 'route'
    | 'restart'
    | 'offer'
    | 'drop-offer'
    | 'replace'
    | 'rejoin'
    | 'relay';
  /** The member or the guest, if it concerns one. */
  readonly peerId: string | undefined;
  /** The new state of a link, or its new path or route. */
  readonly to: LinkState['kind'] | PathName | Route | undefined;
  /** A sentence. */
  readonly reason: string;
  /** Milliseconds since 1970. */
  readonly timestamp: number;
}

/** It makes no record without a listener. */
export type Decide = (
  kind: Decision['kind'],
  peerId: string | undefined,
  reason: string,
  to?: Decision['to'],
) => void;
