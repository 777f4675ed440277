// The room, its secret and the token, as they stand in the page's URL.
import { randomRoomName } from './names.ts';

/** All of it stands in the fragment, which a browser sends to no server. */
export interface RoomLink {
  readonly room: string;
  /** Without one, anyone who knows the room's name can connect. */
  readonly secret?: string;
  readonly token?: string;
}

/** The link in the address bar, with the edge's default room or a new one if it names none. */
export function readRoomLink(): RoomLink {
  const given = new URLSearchParams(location.hash.slice(1));
  return {
    room: given.get('room') || document.documentElement.dataset.room || randomRoomName(),
    secret: given.get('secret') || undefined,
    token: given.get('token') || undefined,
  };
}

export function fragmentOf({ room, secret, token }: RoomLink): string {
  return `#${new URLSearchParams({ room, ...(secret && { secret }), ...(token && { token }) })}`;
}

/** The edge that served this page, with the path that a proxy may have put it under. */
export function edgeUrl(): string {
  return new URL('.', location.href).href;
}

export interface Reach {
  /** The edge's URL for other devices. Undefined if the page knows it only as localhost. */
  readonly url?: string;
  /** The edge runs with `--lan`, on a machine that has no private address. */
  readonly lacksAddress?: boolean;
}

export async function findReach(): Promise<Reach> {
  if (!/(^|\.)localhost$|^127\.|^\[::1\]$/.test(location.hostname)) return { url: edgeUrl() };
  try {
    const { urls, lacksAddress }: Reach & { urls: string[] } = await (await fetch('lan.json')).json();
    return { url: urls[0] && new URL(urls[0]).href, lacksAddress };
  } catch {
    return {};
  }
}
