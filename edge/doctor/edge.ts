import * as v from 'valibot';
import { reasonIn } from '../../src/session/invite/edge-service.ts';
import { parseServerUrl } from '../../src/stun/server-url.ts';
import { quote, toError } from '../../src/support/error.ts';
import type { Examination } from './examination.ts';
import { Finding } from './faults.ts';
import { reachOverTcp } from './reach.ts';
import { type Target, type TurnAccount, targetsOf } from './targets.ts';

export interface Access {
  readonly account?: TurnAccount;
  readonly token?: string;
}

const LONGEST_ANSWER = 64 * 1024;
const MOST_URLS = 16;

const IceServers = v.object({
  iceServers: v.array(
    v.object({
      urls: v.union([v.string(), v.array(v.string())]),
      username: v.optional(v.string()),
      credential: v.optional(v.string()),
      webSocketUrl: v.optional(v.string()),
    }),
  ),
});

/** Tests the HTTP side of an edge, and adds the transports that it advertises to `targets`. */
export async function examineEdge(
  examination: Examination,
  edge: URL,
  access: Access,
  targets: Target[],
): Promise<void> {
  const route = (path: string): string => `${edge.origin}${edge.pathname.replace(/\/$/, '')}/${path}`;
  const socketRoute = (path: string): string => route(path).replace(/^http/, 'ws');
  const turn = parseServerUrl(socketRoute('turn'));
  await reachOverTcp(examination, turn, edge.protocol === 'https:');

  await examination.step('ice-servers', async () => {
    const { status, body } = await examination.inTime((signal) =>
      get(examination, route('ice-servers'), access.token, signal),
    );
    if (status === 401 && access.account && !access.token) {
      const own = `turn${edge.protocol === 'https:' ? 's' : ''}:${edge.hostname}:${turn.port}`;
      targets.push(...targetsOf(own, access.account), { server: turn, account: access.account });
      return { detail: "needs a token; testing the account on the edge's own port" };
    }
    if (status !== 200) {
      throw new Finding(
        status === 401 || status === 403 ? 'token-refused' : 'not-an-edge',
        `HTTP ${status} ${reasonIn(body)}`,
      );
    }
    const advertised = readTargets(body, access.account);
    targets.push(...advertised);
    return { detail: `${advertised.length} URLs` };
  });

  await examination.step('signaling', async () => {
    const url = socketRoute('signal');
    const { platform } = examination.surroundings;
    const connection = await examination.inTime((signal) =>
      platform.connect({ transport: 'websocket', url }, signal),
    );
    await connection.close();
    return { detail: `${url} opens` };
  });
}

async function get(
  { surroundings }: Examination,
  url: string,
  token: string | undefined,
  signal: AbortSignal,
): Promise<{ status: number; body: string }> {
  const headers: Record<string, string> = token ? { authorization: `Bearer ${token}` } : {};
  const response = await surroundings.fetch(url, { headers, signal, redirect: 'manual' }).catch((error) => {
    signal.throwIfAborted();
    throw new Finding(
      'wrong-protocol',
      `No HTTP answer: ${quote(toError(toError(error).cause ?? error).message)}.`,
    );
  });
  let body = '';
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
    body += chunk.value;
    if (body.length > LONGEST_ANSWER) await reader?.cancel();
  }
  return { status: response.status, body };
}

function readTargets(body: string, given: TurnAccount | undefined): Target[] {
  try {
    const targets = v
      .parse(IceServers, JSON.parse(body))
      .iceServers.flatMap(({ urls, webSocketUrl, username, credential }) => {
        const account = given ?? (username && credential ? { username, credential } : undefined);
        return [urls, webSocketUrl ?? []].flat().map((url) => ({ server: parseServerUrl(url), account }));
      });
    if (targets.length > 0) return targets.slice(0, MOST_URLS);
  } catch {
    // Whatever is wrong with it, the answer itself says most.
  }
  const shown = body.replace(/("credential"\s*:\s*")[^"]*/g, '$1…');
  throw new Finding('not-an-edge', `The answer is no list of ICE servers: ${quote(shown)}`);
}
