// Stages the outage behind the button "Block UDP".
import type { Platform } from 'icefloe';

/** A platform whose data channels can be made to lose everything, as they would behind a firewall. */
export class UdpBlocker {
  readonly platform: Platform;
  #blockedUntil = 0;

  constructor(inner: Platform) {
    const Connection = inner.rtcPeerConnection?.() && blockableConnection(() => this.blocked);
    this.platform = { ...inner, rtcPeerConnection: () => Connection };
  }

  get blocked(): boolean {
    return performance.now() < this.#blockedUntil;
  }

  block(milliseconds: number): void {
    this.#blockedUntil = Math.max(this.#blockedUntil, performance.now() + milliseconds);
  }
}

/** Undefined if an extension has left something that cannot be extended. */
function blockableConnection(isBlocked: () => boolean): typeof RTCPeerConnection | undefined {
  try {
    return class extends RTCPeerConnection {
      override createDataChannel(label: string, options?: RTCDataChannelInit): RTCDataChannel {
        const channel = super.createDataChannel(label, options);
        const send = channel.send.bind(channel);
        channel.addEventListener('message', (event) => isBlocked() && event.stopImmediatePropagation());
        return Object.assign(channel, { send: (data: ArrayBuffer) => isBlocked() || send(data) });
      }
    };
  } catch {
    return undefined;
  }
}
