// needs: openssl
// The parts of the guide that are not whole programs for Node.
import { once } from 'node:events';
import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { build } from 'vite';
import { selfSigned } from '../support/certificate.ts';
import { programsIn } from '../support/docs.ts';
import { runEdge } from '../support/edge.ts';
import { CLI, finish, ROOT, start } from '../support/processes.ts';
import { expect, test } from './fixtures.ts';

const GUIDE = 'docs/guide.md';

/** A project that has installed icefloe. */
function projectIn(folder, files) {
  mkdirSync(`${folder}/node_modules`, { recursive: true });
  symlinkSync(ROOT, `${folder}/node_modules/icefloe`);
  for (const [name, text] of Object.entries(files)) writeFileSync(`${folder}/${name}`, text);
}

test.use({ ignoreHTTPSErrors: true });

test('two pages chat through a deployed edge, with tokens from the backend', async ({ context }, {
  outputDir: cwd,
}) => {
  const site = 'http://198.51.100.2:3000';
  const here = (text) =>
    text
      .replace('edge.example', '198.51.100.1')
      .replace('https://app.example', site)
      .replaceAll('npx icefloe', `"${process.execPath}" "${CLI}"`);
  const [backend, script] = programsIn(GUIDE, 'mjs');
  const [deploy, doctor] = programsIn(GUIDE, 'sh')
    .filter((code) => code.includes('secret.txt'))
    .map(here);
  const page = programsIn(GUIDE, 'html')[0].replace(/(^ *const .*\n){3}/m, here(script));
  projectIn(cwd, { 'server.mjs': `${backend}console.log('up');`, 'index.html': page });
  const { cert, key } = await selfSigned(cwd, ['198.51.100.1']);
  renameSync(cert, `${cwd}/fullchain.pem`);
  renameSync(key, `${cwd}/privkey.pem`);

  const edge = start('sh', ['-c', deploy.replace('\n"', '\nexec "')], { cwd });
  await edge.waitFor(/tokens required/);
  const server = start(process.execPath, ['server.mjs'], { cwd });
  try {
    await server.waitFor(/up/);
    const tabs = [await context.newPage(), await context.newPage()];
    for (const tab of tabs) await tab.goto(site);
    for (const tab of tabs) await tab.waitForFunction(() => document.forms[0].onsubmit);
    await tabs[0].getByRole('textbox').fill('hello');
    await tabs[0].keyboard.press('Enter');
    await expect(tabs[1].locator('#log')).toHaveText('them: hello');
    const env = { ...process.env, NODE_EXTRA_CA_CERTS: `${cwd}/fullchain.pem` };
    expect((await finish('sh', ['-c', doctor], { cwd, env })).stdout).toContain('Healthy');
  } finally {
    await Promise.all([edge.stop(), server.stop()]);
  }
});

test('the first page shows why it does not work when it is opened as a file', async ({ page }, {
  outputDir,
}) => {
  const edge = await runEdge();
  projectIn(outputDir, { 'index.html': programsIn(GUIDE, 'html')[0].replace('3478', edge.port) });
  await page.goto(`file://${outputDir}/index.html`);
  await expect(page.locator('#log')).toContainText('--allow-origin');
  await edge.waitFor(/Serve the page from a web server/);
  await edge.stop();
});

test('the React component chats in Strict Mode, and leaves its room when it is unmounted', async ({
  open,
  edgeWith,
}, { outputDir }) => {
  const edge = await edgeWith('--operator-listen 127.0.0.1:9107');
  projectIn(outputDir, {
    'chat.jsx': programsIn(GUIDE, 'jsx')[0].replace('http://localhost:3478', edge.url),
    'main.jsx': `import { StrictMode } from 'react'; import { createRoot } from 'react-dom/client'; import { Chat } from './chat.jsx';
      globalThis.app = createRoot(document.querySelector('main')); app.render(<StrictMode><Chat /></StrictMode>);`,
  });
  const { output } = await build({
    root: outputDir,
    configFile: false,
    logLevel: 'error',
    // Strict Mode runs effects twice only in development.
    define: { 'process.env.NODE_ENV': '"development"' },
    build: { write: false, rolldownOptions: { input: `${outputDir}/main.jsx` } },
  });
  const site = createServer(({ url }, response) =>
    url === '/main.js'
      ? response.setHeader('content-type', 'text/javascript').end(output[0].code)
      : response.end('<!doctype html><main></main><script type="module" src="/main.js"></script>'),
  );
  await once(site.listen(0, '127.0.0.1'), 'listening');
  const members = async () =>
    Number(/^icefloe_\w*members (\d+)/m.exec(await (await fetch('http://127.0.0.1:9107/metrics')).text())[1]);
  try {
    const url = `http://127.0.0.1:${site.address().port}`;
    const tabs = [await open({ url }), await open({ url })];
    for (const tab of tabs) await expect(tab.getByRole('button')).toBeEnabled();
    await tabs[1].getByRole('button').click();
    await expect(tabs[0].locator('pre')).toHaveText('hello');
    await expect.poll(members).toBe(2);
    await tabs[1].evaluate(() => globalThis.app.unmount());
    await expect.poll(members).toBe(1);
  } finally {
    site.close().closeAllConnections();
  }
});
