/** How the way of a simulated packet ends. */
export type PacketFate =
  | 'delivered'
  | 'lost'
  | 'intercepted'
  | 'queue-full'
  | 'no-route'
  | 'no-host'
  | 'no-listener'
  // A NAT stopped it on the way out.
  | 'firewall'
  | 'no-hairpin'
  | 'nat-full'
  // A NAT stopped it on the way in.
  | 'no-mapping'
  | 'filtered';
