import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { finish } from './processes.ts';

/** Writes cert.pem and key.pem, for localhost and `addresses` (`// needs: openssl`). */
export async function selfSigned(directory, addresses = [], subject = 'test') {
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(directory, name));
  const names = ['DNS:localhost', ...addresses.map((address) => `IP:${address}`)];
  const fixed = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 -subj /CN=${subject}`;
  const args = [...fixed.split(' '), '-addext', `subjectAltName=${names}`, '-keyout', key, '-out', cert];
  const { code, stderr } = await finish('openssl', args);
  if (code !== 0) throw new Error(stderr);
  return { cert, key, ca: readFileSync(cert, 'utf8') };
}

/** The common name of the certificate that an edge on loopback serves. */
export async function subjectAt({ port }, options) {
  const socket = connect({ port, host: '127.0.0.1', rejectUnauthorized: false, ...options });
  await once(socket, 'secureConnect');
  const { subject } = socket.getPeerCertificate();
  socket.destroy();
  return subject.CN;
}
