// How the engine is given an `RTCPeerConnection`.

/** A browser's `RTCPeerConnection`, or a library's for Node. Their types differ, so this one asks for little. */
export type RtcPeerConnectionClass = new (configuration: { iceServers: { urls: string }[] }) => object;

/** @internal What the engine takes an instance for. */
// biome-ignore lint/style/noRestrictedGlobals: only its type is used.
export type RtcConnection = RTCPeerConnection;
