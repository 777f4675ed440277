import { Bridge, dial } from 'icefloe';

const form = document.querySelector('form');
const output = document.querySelector('output');

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  try {
    const peer = await dial(form.invite.value);
    const bridge = new Bridge(peer);
    const repeat = setInterval(() => bridge.send(new TextEncoder().encode('hello')), 250);
    peer.on('close', () => clearInterval(repeat));
    bridge.on('message', (bytes) => {
      output.textContent = `The program says: ${new TextDecoder().decode(bytes)}`;
      peer.close();
    });
  } catch (error) {
    output.textContent = error.message;
  }
});
