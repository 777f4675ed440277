// Writes the public surface of each entry into api/. With --check it only fails if that would change anything.
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './setup.js';

await import('./build.js');
const { CompilerState, Extractor, ExtractorConfig } = await import('@microsoft/api-extractor');
const packageJsonFullPath = join(root, 'package.json');
// `icefloe.js` is the first entry again, as one file.
const entries = Object.entries(JSON.parse(readFileSync(packageJsonFullPath, 'utf8')).exports).filter(
  ([path, { types }]) => types && !path.endsWith('.js'),
);
const files = entries.map(([, { types }]) => join(root, types));
const compilerOptions = { module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true };
const silent = { default: { logLevel: 'none' } };
mkdirSync(join(root, '.cache'), { recursive: true });

let compilerState;
for (const [index, [path]] of entries.entries()) {
  const apiReport = {
    enabled: true,
    reportFileName: path.slice(2) || 'index',
    reportFolder: join(root, 'api'),
    reportTempFolder: join(root, '.cache'),
    includeForgottenExports: true,
  };
  const configObject = {
    projectFolder: root,
    mainEntryPointFilePath: files[index],
    compiler: { overrideTsconfig: { compilerOptions, files } },
    newlineKind: 'lf',
    apiReport,
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath });
  compilerState ??= CompilerState.create(config, { additionalEntryPoints: files });
  const localBuild = !process.argv.includes('--check');
  if (Extractor.invoke(config, { compilerState, localBuild }).succeeded) continue;
  console.error(`The surface of "${path}" has changed. If that is meant, run "npm run api" and commit api/.`);
  process.exitCode = 1;
}
