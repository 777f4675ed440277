// Runs the suites and reports. Start it with `npm run bench`, which isolates its network.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run as execute, root, tool } from '../scripts/setup.js';
import { drawChart } from './chart.js';
import { progress } from './measure.js';
import { readOptions } from './options.js';
import { describeRun, markdownTable, textTable } from './report.js';

if (!process.env.ISOLATED)
  throw new Error("Use `npm run bench`: other people's agents must not reach a network.");
const options = readOptions();
const rows = [];
for (const [index, { name, file, about }] of options.suites.entries()) {
  progress(`Suite ${index + 1} of ${options.suites.length}, ${name}: ${about}`);
  const suite = (await import(`./suites/${file}.js`))[name];
  try {
    rows.push(...(await suite(options)));
  } catch (error) {
    console.error(`The suite ${name} failed: ${error.stack}`);
    process.exitCode = 1;
  }
}

const run = describeRun(options);
console.log(`\n${textTable(rows)}\n\n${run}`);
writeFileSync(join(root, '.cache/bench.json'), JSON.stringify({ run, rows }, undefined, 1));
const publishing = options.publish && !process.exitCode;
const chart = `${publishing ? 'docs' : '.cache'}/performance.svg`;
writeFileSync(join(root, chart), drawChart(rows));
console.log(`The samples are in .cache/bench.json, and the chart is ${chart}.`);
if (publishing) {
  const page = join(root, 'docs/performance.md');
  const figures = /(?<=<!-- figures -->\n).*(?=<!-- \/figures -->)/s;
  const text = readFileSync(page, 'utf8').replace(figures, () => `${markdownTable(rows)}\n\n${run}\n`);
  writeFileSync(page, text);
  execute(process.execPath, tool('@biomejs/biome/bin/biome', 'format', '--write', page));
}
