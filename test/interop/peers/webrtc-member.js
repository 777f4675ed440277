// A Node program with a library's RTCPeerConnection: webrtc-member.js MODULE host|dial EDGE_OR_INVITE.
// It answers requests with their value, and ends by itself when its peer has closed.
import { dial, host } from 'icefloe';

const [module, role, target] = process.argv.slice(2);
const { RTCPeerConnection: rtcPeerConnection } = await import(module);

function serve(peer, close) {
  peer.channel('echo').handle((value) => value);
  peer.on('stream', ({ readable, writable }) => readable.pipeTo(writable));
  for (const name of ['path', 'route']) peer.on(name, (value) => console.log(name, value));
  peer.on('close', close);
}

if (role === 'dial') serve(await dial(target, { rtcPeerConnection }), () => {});
else {
  const hosted = await host({ server: target, rtcPeerConnection });
  hosted.on('peer', (peer) => serve(peer, () => hosted.close()));
  console.log(hosted.invite);
}
