const ADVICE = {
  NotAllowedError:
    'The camera or the microphone was refused. Allow both in the site settings beside the address, and try again.',
  NotFoundError: 'No microphone was found. Plug one in, and try again.',
  NotReadableError: 'Another program is using the camera or the microphone. Close it, and try again.',
};

/** Opens the microphone and a camera. The message of an error says what the user can do. */
export async function openCamera(deviceId) {
  if (!navigator.mediaDevices)
    throw new Error('Browsers give the camera only to pages on HTTPS or localhost.');
  try {
    // Each peer gets a copy of its own, so a small picture saves much.
    const video = { width: 640, ...(deviceId && { deviceId: { exact: deviceId } }) };
    const open = (video) => navigator.mediaDevices.getUserMedia({ video, audio: true });
    // Someone without a camera can still speak.
    return await open(video).catch((error) =>
      error.name === 'NotFoundError' ? open(false) : Promise.reject(error),
    );
  } catch (cause) {
    throw new Error(ADVICE[cause.name] ?? `The camera cannot be opened (${cause.name}).`, { cause });
  }
}

/** The cameras as options of a menu. A browser names them only once the user has allowed one. */
export async function cameraOptions(stream) {
  const used = stream.getVideoTracks()[0]?.getSettings().deviceId;
  return (await navigator.mediaDevices.enumerateDevices())
    .filter(({ kind }) => kind === 'videoinput')
    .map(({ label, deviceId }) => new Option(label, deviceId, false, deviceId === used));
}

export function stopTracks(stream) {
  for (const track of stream?.getTracks() ?? []) track.stop();
}
