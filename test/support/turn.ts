import { SimulatedNetwork } from '../../src/entries/testing.ts';
import { FramedSocket } from '../../src/net/framed-socket.ts';
import * as A from '../../src/stun/attributes.ts';
import { encodeMessage } from '../../src/stun/encode.ts';
import { Method } from '../../src/stun/header.ts';
import { longTermKey } from '../../src/stun/keys.ts';
import { StunMessage } from '../../src/stun/message.ts';
import { allocate } from '../../src/turn/client/allocate.ts';
import { TURN_FRAMING } from '../../src/turn/framing.ts';
import { TurnServer } from '../../src/turn/server/server.ts';

// These are public addresses, which the server relays to by default. They exist in the simulator only.
export const SERVER = { address: '11.0.0.1', port: 3478 };
export const SERVER6 = { address: '2a00::1', port: 3478 };
export const ACCOUNT = { username: 'ada', credential: 'lovelace' };
export const SECRET = 'a shared secret';
export const URLS = {
  udp: 'turn:11.0.0.1',
  tcp: 'turn:11.0.0.1?transport=tcp',
  websocket: 'ws://11.0.0.1:3478/turn',
};
export const NOTHING_HELD = { timers: 0, sockets: 0, connections: 0 };
export const NEVER = new AbortController().signal;

/** Gives the list that a socket's datagrams are added to. */
export function inboxOf(socket) {
  const inbox = [];
  socket.onDatagram = (data, from) => inbox.push({ data: Uint8Array.from(data), from });
  return inbox;
}

/** A TURN server on a simulated host, on UDP, TCP and WebSocket at port 3478 of each address. */
export async function addTurnServer(network, addresses, options = {}, hostOptions = {}) {
  const host = network.addHost({ addresses, ...hostOptions });
  const relayAddresses = addresses.map((address) => ({ address }));
  const accounts = { users: { ada: 'lovelace', bob: 'babbage' }, secrets: [SECRET] };
  const server = new TurnServer({ relayAddresses, ...accounts, ...options }, host);
  const webSockets = [];
  for (const address of addresses) {
    const local = await server.listen({ address, port: 3478 });
    webSockets.push(host.listenWebSocket(local, (connection) => server.accept(connection, 'websocket')));
  }
  const ended = [];
  server.on('allocationend', (info, reason) => ended.push({ ...info, reason }));
  const stop = () => Promise.all([server, ...webSockets].map((each) => each.close()));
  return { host, server, ended, stop };
}

/** A network with one TURN server, and ways to add its clients and their peers. */
export async function turnWorld({ network: conditions, addresses, ...options } = {}) {
  const network = new SimulatedNetwork(conditions);
  const edge = await addTurnServer(network, addresses ?? [SERVER.address, SERVER6.address], options);
  return { ...edge, ...population(network) };
}

export function population(network) {
  let hosts = 0;
  const addHost = (options) => {
    hosts++;
    const addresses = [`12.0.${hosts >> 8}.${hosts & 255}`, `2a01:${hosts.toString(16)}::1`];
    return network.addHost({ addresses, ...options });
  };
  return {
    network,
    addHost,
    /** Lets what is on its way arrive. */
    settle: () => network.run({ milliseconds: 200 }),
    async client(url = URLS.udp, { host = addHost(), ...options } = {}) {
      const allocation = await network.until(allocate(host, url, { ...ACCOUNT, ...options }));
      const unreachable = [];
      const closes = [];
      allocation.onUnreachable = (peer, reason) => unreachable.push({ peer, reason });
      allocation.onClose = (reason) => closes.push(reason);
      return { host, allocation, inbox: inboxOf(allocation), unreachable, closes };
    },
    async peer({ family = 4, host = addHost(), port = 5000, echo = false } = {}) {
      const { address } = host.localAddresses()[family === 4 ? 1 : 2];
      const socket = await host.bind({ address, port });
      const inbox = inboxOf(socket);
      const record = socket.onDatagram;
      socket.onDatagram = (data, from) => {
        record(data, from);
        if (echo) socket.send(data, from);
      };
      return { host, socket, inbox, at: socket.local };
    },
    raw: ({ host = addHost(), ...options } = {}) => RawClient.open(network, host, options),
  };
}

export const statusOf = (response) => response?.get(A.ErrorCode)?.code ?? response?.class;
export const UDP = A.RequestedTransport.of(17);

/** A TURN client that sends exactly what it is told to, right or wrong, and renews nothing. */
class RawClient {
  /** Every datagram from the server that answered no `exchange`. */
  inbox = [];
  closed = false;

  static async open(network, host, { transport = 'udp', server = SERVER, ...account }) {
    const client = Object.assign(new RawClient(), { network, host, server, ...ACCOUNT, ...account });
    if (transport === 'udp') {
      client.socket = await host.bind({ address: server.address.includes(':') ? '::' : '0.0.0.0', port: 0 });
    } else {
      const target = { transport, host: server.address, port: server.port, url: URLS.websocket };
      client.connection = await network.until(host.connect(target, NEVER));
      client.socket = new FramedSocket(host, client.connection, TURN_FRAMING);
    }
    client.socket.onDatagram = (data, from) => client.inbox.push({ data: Uint8Array.from(data), from });
    client.socket.onClose = () => {
      client.closed = true;
    };
    return client;
  }

  send(bytes) {
    return this.socket.send(bytes, this.server);
  }

  /** The response to `bytes`, or undefined if none comes within `milliseconds`. */
  async exchange(bytes, milliseconds = 1000) {
    const id = String(bytes.subarray(4, 20));
    const index = () => this.inbox.findIndex(({ data }) => String(data.subarray(4, 20)) === id);
    this.send(bytes);
    await this.network.until(() => index() >= 0, { milliseconds }).catch(() => {});
    if (index() < 0) return undefined;
    const [{ data, from }] = this.inbox.splice(index(), 1);
    this.answeredFrom = from;
    return StunMessage.decode(data, { classic: true });
  }

  unsigned(method, attributes = [], init = {}) {
    const transactionId = this.host.randomBytes(12);
    return encodeMessage({ method, class: 'request', transactionId, attributes, ...init });
  }

  signed(method, attributes = [], init = {}) {
    const { username, realm, nonce } = this;
    const signature = [A.Username.of(username), A.Realm.of(realm), A.Nonce.of(nonce)];
    return this.unsigned(method, [...attributes, ...signature], { key: this.key, ...init });
  }

  get key() {
    return longTermKey({ username: this.username, realm: this.realm, password: this.credential });
  }

  async challenge() {
    const response = await this.exchange(this.unsigned(Method.Allocate, [UDP]));
    this.realm = response.get(A.Realm);
    this.nonce = response.get(A.Nonce);
    return response;
  }

  /** A signed request, after the first challenge if there has been none. */
  async request(method, ...attributes) {
    if (!this.nonce) await this.challenge();
    return this.exchange(this.signed(method, attributes));
  }

  async allocate(...attributes) {
    const response = await this.request(Method.Allocate, UDP, ...attributes);
    this.relayed = response?.get(A.XorRelayedAddress) ?? this.relayed;
    return response;
  }

  refresh(...attributes) {
    return this.request(Method.Refresh, ...attributes);
  }

  permit(...addresses) {
    const peers = addresses.map((address) => A.XorPeerAddress.of({ address, port: 1 }));
    return this.request(Method.CreatePermission, ...peers);
  }

  bind(number, peer) {
    return this.request(Method.ChannelBind, A.ChannelNumber.of(number), A.XorPeerAddress.of(peer));
  }

  sendTo(peer, data, ...more) {
    const attributes = [A.XorPeerAddress.of(peer), A.Data.of(data), ...more];
    return this.send(this.unsigned(Method.Send, attributes, { class: 'indication' }));
  }

  sendOn(number, data) {
    return this.send(Uint8Array.of(number >> 8, number, data.length >> 8, data.length, ...data));
  }
}
