// What recovery knows of the ways to one peer, and what it can do about them.

export interface Paths {
  /** Some path carries data, and nothing casts doubt on it. */
  readonly working: boolean;
  /** Checks for a new path are under way. */
  readonly searching: boolean;
  /** The path in use goes through our own allocation. */
  readonly usesOurRelay: boolean;
  /** Whether the peer answers on a path within a few seconds. If it does not, `working` is false until it does. */
  probe(): Promise<boolean>;
  /** Looks for paths anew, with the candidates that there are now. */
  restart(): void;
}
