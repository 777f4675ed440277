// biome-ignore-all lint/style/noRestrictedImports: a simulated edge is made of the real edge's parts.
export type { SimulatedEdge, SimulatedEdgeOptions } from '../../edge/simulated/edge.ts';
export { SimulatedNetwork } from '../../edge/simulated/network.ts';
export type { Conditions } from '../platform/simulated/fabric.ts';
export type { PacketFate } from '../platform/simulated/fate.ts';
export type { GatewayOptions } from '../platform/simulated/gateway.ts';
export type { HostOptions, SimulatedHost } from '../platform/simulated/host.ts';
export type { Interceptor, SimulatedPacket } from '../platform/simulated/interceptors.ts';
export type { LinkOptions } from '../platform/simulated/link.ts';
export type { NatBehaviour, NatOptions, SimulatedNat } from '../platform/simulated/nat.ts';
export type { Duration, NetworkOptions } from '../platform/simulated/network.ts';
export type { PacketReport } from '../platform/simulated/reports.ts';
