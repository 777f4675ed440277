// What recovery knows of the ways to one peer, and what it can do about them.

export interface Paths {
  /** Our own agent has a path that works. The peer may be connected without one, through its data channel. */
  readonly agentWorks: boolean;
  /** The agent's checks for a new path are under way. */
  readonly searching: boolean;
  /** The agent's path goes through our own allocation. */
  readonly usesOurRelay: boolean;
  /** A data channel could take the place of a relay, and none works. */
  readonly lacksWebRtc: boolean;
  /** Of the path in use, in milliseconds. */
  readonly roundTripTime: number | undefined;
  /** Whether the peer answers on a path within a few seconds. A path on which it does not is not used until it does. */
  probe(): Promise<boolean>;
  /** Has the agent look for paths anew, with the candidates that there are now. */
  restart(): void;
  /** Tries once to get a data channel that works. */
  tryWebRtc(): void;
}
