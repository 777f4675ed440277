import { join } from 'icefloe';
import { media } from 'icefloe/media';
import { cameraOptions, openCamera, stopTracks } from './devices.js';

const $ = (selector) => document.querySelector(selector);
const showError = (error) => $('[role=alert]').replaceChildren(error?.message ?? '');

/** Gives the element, to be removed when the stream ends. */
function addTile(title, properties) {
  const [tile, video, caption] = ['figure', 'video', 'figcaption'].map((tag) => document.createElement(tag));
  Object.assign(video, { autoplay: true, playsInline: true }, properties);
  caption.textContent = title;
  tile.append(video, caption);
  return $('main').appendChild(tile);
}

/** Whoever is refused the camera still sees and hears the others. Gives the function that turns it off. */
function setUpCamera(call) {
  let stream, publication, tile;
  const applyMute = () => {
    for (const track of stream?.getAudioTracks() ?? []) track.enabled = !$('#mute').checked;
  };

  const release = () => {
    stopTracks(stream);
    tile?.remove();
  };

  async function use(deviceId) {
    $('select').disabled = $('#retry').hidden = true;
    // A phone opens only one camera at a time.
    release();
    try {
      stream = await openCamera(deviceId);
      applyMute();
      if (publication) await publication.replace(stream);
      else publication = call.publish('camera', stream);
      tile = addTile('You', { srcObject: stream, muted: true });
      $('select').replaceChildren(...(await cameraOptions(stream)));
      $('select').disabled = false;
      showError();
    } catch (error) {
      release();
      publication?.stop();
      publication = undefined;
      $('#retry').hidden = false;
      showError(error);
    }
  }

  $('#mute').onchange = applyMute;
  $('select').onchange = () => use($('select').value);
  $('#retry').onclick = () => use();
  void use();
  return release;
}

function setUpScreen(call) {
  let stream, publication;
  const stop = () => {
    publication?.stop();
    stopTracks(stream);
    $('#screen').checked = false;
  };
  $('#screen').disabled = !navigator.mediaDevices?.getDisplayMedia;
  $('#screen').onchange = async () => {
    // It rejects when the user chooses nothing.
    const chosen = $('#screen').checked && (await navigator.mediaDevices.getDisplayMedia().catch(() => {}));
    if (!chosen) return stop();
    stream = chosen;
    publication = call.publish('screen', stream);
    // The browser has a button of its own that ends it.
    stream.getVideoTracks()[0].onended = stop;
    if (!$('#screen').checked) stop();
  };
  return stop;
}

async function start() {
  const room = await join('http://localhost:3478', 'video call', { metadata: { name: $('#name').value } });
  const call = media(room);
  call.on('stream', ({ label, stream, peer, signal }) => {
    const tile = addTile(`${peer.metadata?.name} (${label})`, { srcObject: stream });
    signal.onabort = () => tile.remove();
  });
  call.on('error', showError);
  room.on('error', showError);
  const showCount = () =>
    room.state === 'closed' || $('output').replaceChildren(`In the call: ${room.peers.length + 1}`);
  room.eachPeer((_peer, signal) => {
    showCount();
    signal.addEventListener('abort', showCount);
  });
  showCount();
  $('fieldset').hidden = false;
  const stops = [setUpCamera(call), setUpScreen(call)];
  // As when the edge's operator removes us.
  room.on('state', (state) => {
    if (state !== 'closed') return;
    call.close();
    for (const stop of stops) stop();
    [$('form').hidden, $('fieldset').hidden] = [false, true];
    $('output').replaceChildren('The call has ended.');
  });
}

// Browsers play sound only after a click.
$('form').onsubmit = (event) => {
  event.preventDefault();
  $('form').hidden = true;
  start().catch((error) => {
    $('form').hidden = false;
    showError(error);
  });
};
