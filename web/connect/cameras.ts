// The card that shows each person's camera, with the button that shares one's own.
import type { Call, Publication } from 'icefloe/media';
import { byId, fill, html, refill } from '../ui/dom.ts';
import { messageOf } from '../ui/format.ts';
import { colourOf, type Person } from './names.ts';

export const CAMERA = 'camera';

const REFUSALS = new Map([
  [
    'NotAllowedError',
    'The camera was refused. Allow it in the site settings beside the address, and try again.',
  ],
  ['NotFoundError', 'This device has no camera.'],
  ['NotReadableError', 'The camera cannot be opened. Another program may be using it.'],
]);

export class Cameras {
  readonly #button = byId('share-camera', HTMLButtonElement);
  #call: Call | undefined;
  /** Aborts when our camera is to stop, also while the browser is still asking for it. */
  #sharing: AbortController | undefined;

  constructor() {
    this.#button.addEventListener('click', () =>
      this.#sharing ? this.#sharing.abort() : void this.#share(),
    );
  }

  /** Our camera never follows us into another stay. */
  draw({ isInRoom, call: given }: { isInRoom: boolean; call: Call | undefined }): void {
    const call = isInRoom ? given : undefined;
    byId('no-webrtc').hidden = !isInRoom || call !== undefined;
    if (call !== this.#call) this.#sharing?.abort();
    this.#call = call;
    this.#button.disabled = !call;
    refill(this.#button, this.#sharing ? 'Stop the camera' : 'Share the camera');
  }

  show(person: Person, stream: MediaStream, signal: AbortSignal): void {
    const video = Object.assign(html('video'), {
      srcObject: stream,
      autoplay: true,
      muted: true,
      playsInline: true,
    });
    const tile = html('figure', colourOf(person), video, html('figcaption', { class: 'cut' }, person.name));
    byId('cameras').append(tile);
    signal.addEventListener('abort', () => tile.remove());
  }

  async #share(): Promise<void> {
    const sharing = new AbortController();
    let [stream, publication]: [MediaStream?, Publication?] = [];
    const release = (): void => {
      publication?.stop();
      for (const track of stream?.getTracks() ?? []) track.stop();
      if (this.#sharing === sharing) this.#sharing = undefined;
    };
    this.#sharing = sharing;
    sharing.signal.addEventListener('abort', release);
    fill(byId('camera-trouble'));
    try {
      if (!navigator.mediaDevices)
        throw new Error('Browsers give the camera only to pages on HTTPS or localhost.');
      stream = await navigator.mediaDevices.getUserMedia({ video: { width: 320, height: 240 } });
      if (sharing.signal.aborted) return release();
      publication = this.#call?.publish(CAMERA, stream);
      stream.getVideoTracks()[0]?.addEventListener('ended', () => sharing.abort());
      this.show({ name: 'You', hue: 0 }, stream, sharing.signal);
    } catch (error) {
      sharing.abort();
      fill(byId('camera-trouble'), REFUSALS.get(Object(error).name) ?? messageOf(error));
    }
  }
}
