import { request as requestHttp } from 'node:http';
import { request as requestHttps } from 'node:https';
import { MAX_FETCHED_LENGTH, type TextResponse } from '../../net/platform.ts';
import { unreachable } from './errors.ts';

/** Node's own `fetch` takes no certificates to trust, and keeps connections open afterwards. */
export function fetchText(
  url: string,
  headers: Readonly<Record<string, string>>,
  trust: { readonly ca?: string | Buffer },
  signal: AbortSignal,
): Promise<TextResponse> {
  return new Promise((resolve, reject) => {
    const failed = (error: unknown): void => reject(signal.aborted ? signal.reason : unreachable(url, error));
    const send = url.startsWith('https:') ? requestHttps : requestHttp;
    const request = send(url, { ...trust, headers, signal, agent: false }, (response) => {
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
  });
}
