export type { Conditions } from '../platform/simulated/fabric.ts';
export type { HostOptions, SimulatedHost } from '../platform/simulated/host.ts';
export type { Interceptor, SimulatedPacket } from '../platform/simulated/interceptors.ts';
export type { LinkOptions } from '../platform/simulated/link.ts';
export type { NatBehaviour, NatOptions, SimulatedNat } from '../platform/simulated/nat.ts';
export { type Duration, type NetworkOptions, SimulatedNetwork } from '../platform/simulated/network.ts';
