// The room, its secret and the token, as they stand in the page's URL.
import { createSecret } from 'icefloe';
import { randomRoomName } from './names.ts';

/** All of it stands in the fragment, which a browser sends to no server. */
export interface RoomLink {
  readonly room: string;
  readonly secret: string;
  readonly token?: string;
}

/** The link in the address bar, with whatever it lacks made up. */
export function readRoomLink(): RoomLink {
  const given = new URLSearchParams(location.hash.slice(1));
  return {
    room: given.get('room') || randomRoomName(),
    secret: given.get('secret') || createSecret(),
    token: given.get('token') || undefined,
  };
}

export function fragmentOf({ room, secret, token }: RoomLink): string {
  return `#${new URLSearchParams({ room, secret, ...(token && { token }) })}`;
}

/** The edge that served this page, with the path that a proxy may have put it under. */
export function edgeUrl(): string {
  return new URL('.', location.href).href;
}
