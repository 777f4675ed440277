// Decides which transceiver carries which of our tracks.
import type { StreamListing } from './signals.ts';

export interface LocalStream {
  readonly id: number;
  readonly label: string;
  tracks: MediaStreamTrack[];
}

/**
 * A connection has slots, each with a transceiver for audio and one for video, which a browser plays in step. Both
 * sides fill the same slots, each in its own direction. A free slot is used again, so only a new one is negotiated.
 */
export interface Layout {
  readonly slots: readonly (LocalStream | undefined)[];
  /** By the place of the transceiver. */
  readonly tracks: readonly (MediaStreamTrack | undefined)[];
  readonly streams: readonly StreamListing[];
}

/** A stream keeps the slots that it had `before`. */
export function layOut(streams: readonly LocalStream[], before: Layout['slots']): Layout {
  const slots = before.map((owner) => streams.find((stream) => stream === owner));
  const tracks: MediaStreamTrack[] = [];
  const place = (stream: LocalStream, track: MediaStreamTrack): number => {
    const offset = Number(track.kind === 'video');
    const own = slots.findIndex((owner, slot) => owner === stream && !tracks[2 * slot + offset]);
    const slot = own < 0 ? [...slots, undefined].indexOf(undefined) : own;
    slots[slot] = stream;
    tracks[2 * slot + offset] = track;
    return 2 * slot + offset;
  };
  return {
    slots,
    tracks,
    streams: streams.map((stream) => ({
      id: stream.id,
      label: stream.label,
      tracks: stream.tracks.map((track) => place(stream, track)),
    })),
  };
}
