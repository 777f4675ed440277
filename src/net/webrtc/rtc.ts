// How the engine is given an `RTCPeerConnection`.

/** A browser's `RTCPeerConnection`, or a library's for Node. Their types differ, so this one asks for little. */
export type RtcPeerConnectionClass = new (configuration: { iceServers: { urls: string }[] }) => object;

/** @internal Both ends make the channel, so it costs no round trip. It neither orders messages nor sends them again. */
export const DATAGRAM_CHANNEL = { negotiated: true, id: 0, ordered: false, maxRetransmits: 0 };

/** @internal What the engine takes an instance for. */
// biome-ignore lint/style/noRestrictedGlobals: only its type is used.
export type RtcConnection = RTCPeerConnection;
