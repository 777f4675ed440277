/** A worker has none, and a privacy extension may remove it, replace it, or throw when it is read. */
export function rtcPeerConnection(): typeof RTCPeerConnection | undefined {
  try {
    return typeof RTCPeerConnection === 'function' ? RTCPeerConnection : undefined;
  } catch {
    return undefined;
  }
}
