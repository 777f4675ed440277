import { IcefloeError, quote } from '../../support/error.ts';

/** The WebSocket URL of a route of the edge at `edge`, which may be mounted under a path. */
export function webSocketUrlOf(edge: string | URL, route: 'signal' | 'turn'): string {
  const text = String(edge).trim();
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^(http|ws)s?:$/.test(url.protocol) || url.username || url.password) {
    const shown = quote(text.replace(/\/\/.*@/, '//…@'));
    throw new IcefloeError(
      'invalid-url',
      `${shown} is not an edge's URL. Write it like https://edge.example.`,
    );
  }
  const path = url.pathname.replace(/(\/signal)?\/*$/, '');
  return `${url.protocol.replace('http', 'ws')}//${url.host}${path}/${route}`;
}
