import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import type { Socket } from 'node:net';
import { MAX_FETCHED_LENGTH, type TextResponse } from '../../net/platform.ts';
import { failedToReach } from './errors.ts';
import { overSocket, type TlsTrust, targetOf } from './open-socket.ts';

/** Node's own `fetch` takes no certificates to trust, and keeps connections open afterwards. */
export function fetchText(
  url: string,
  headers: Readonly<Record<string, string>>,
  trust: TlsTrust,
  signal: AbortSignal,
): Promise<TextResponse> {
  const use = (socket: Socket, own: AbortSignal): Promise<TextResponse> => get(socket, url, headers, own);
  return overSocket(targetOf(url), trust, signal, { use, discard: async () => {} }).catch(
    failedToReach(url, signal),
  );
}

function get(
  socket: Socket,
  url: string,
  headers: Readonly<Record<string, string>>,
  signal: AbortSignal,
): Promise<TextResponse> {
  const [send, defaultPort] = url.startsWith('https:') ? [requestHttps, 443] : [requestHttp, 80];
  const options = { headers, signal, defaultPort, createConnection: () => socket };
  return new Promise<TextResponse>((resolve, reject) => {
    const failed = (error: unknown): void => reject(signal.aborted ? signal.reason : error);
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
