import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { MAX_FETCHED_LENGTH, type TextResponse } from '../../net/platform.ts';
import { failedToReach, unreachable } from './errors.ts';
import { openSocket, type TlsTrust, targetOf } from './open-socket.ts';

/** Node's own `fetch` takes no certificates to trust, and keeps connections open afterwards. */
export async function fetchText(
  url: string,
  headers: Readonly<Record<string, string>>,
  trust: TlsTrust,
  signal: AbortSignal,
): Promise<TextResponse> {
  const socket = await openSocket(targetOf(url), trust, signal).catch(failedToReach(url, signal));
  const [send, defaultPort] = url.startsWith('https:') ? [requestHttps, 443] : [requestHttp, 80];
  const options = { headers, signal, defaultPort, createConnection: () => socket };
  return new Promise<TextResponse>((resolve, reject) => {
    const failed = (error: unknown): void => reject(signal.aborted ? signal.reason : unreachable(url, error));
    const request = send(url, options, (response) => {
      let text = '';
      const finish = (): void =>
        resolve({ status: response.statusCode ?? 0, text: text.slice(0, MAX_FETCHED_LENGTH) });
      response.setEncoding('utf8').on('error', failed).on('end', finish);
      response.on('data', (chunk: string) => {
        text += chunk;
        if (text.length < MAX_FETCHED_LENGTH) return;
        finish();
        request.destroy();
      });
    });
    request.on('error', failed).end();
  }).finally(() => socket.destroy());
}
