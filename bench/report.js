// The rows of a run as text.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, release } from 'node:os';
import { judge, median } from './measure.js';

const HEADINGS = ['What', 'icefloe', 'Compared with', 'Their figure', 'Result', 'Target', 'Met'];

export function figure(value) {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

function summarise(samples, unit) {
  const [least, most] = [Math.min(...samples), Math.max(...samples)].map(figure);
  return `${figure(median(samples))} ${unit}${least === most ? '' : ` (${least}–${most})`}`;
}

function cells(row) {
  const { what, unit, ours, against = '', theirs, atMost, atLeast } = row;
  const { by, result, met } = judge(row);
  const suffix = by === 'ratio' ? '×' : ` ${unit}`;
  const shown = {
    ratio: result.toFixed(2) + suffix,
    difference: `${result < 0 ? '' : '+'}${result.toFixed(2)}${suffix}`,
    value: '',
  };
  const target = atMost === undefined ? `≥ ${atLeast}${suffix}` : `≤ ${atMost}${suffix}`;
  const verdict = met === undefined ? ['', ''] : [target, met ? 'yes' : 'NO'];
  return [what, summarise(ours, unit), against, theirs ? summarise(theirs, unit) : '', shown[by], ...verdict];
}

export function textTable(rows) {
  const lines = [HEADINGS, ...rows.map(cells)];
  const widths = HEADINGS.map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const pad = (line) => line.map((cell, column) => cell.padEnd(widths[column]));
  return lines.map((line) => pad(line).join('  ').trimEnd()).join('\n');
}

export function markdownTable(rows) {
  const lines = [HEADINGS, HEADINGS.map(() => '---'), ...rows.map(cells)];
  return lines.map((line) => `| ${line.join(' | ')} |`).join('\n');
}

function versionOf(name, command) {
  const version = /\d+(\.\d+)+/.exec(spawnSync(command, ['--version'], { encoding: 'utf8' }).stdout ?? '');
  return version ? [`${name} ${version[0]}`] : [];
}

export function describeRun({ rounds, seconds }) {
  const werift = JSON.parse(readFileSync(new URL('../node_modules/werift/package.json', import.meta.url)));
  const software = [
    `Linux ${release().split('-')[0]}`,
    `Node ${process.versions.node}`,
    ...versionOf('coturn', 'turnserver'),
    `werift ${werift.version}`,
    ...versionOf('Chromium', 'chromium'),
  ];
  return [
    `Medians, with the least and the most in brackets; ${rounds} rounds, loads of ${seconds} s.`,
    `${cpus()[0].model}, ${availableParallelism()} cores; ${software.join(', ')}.`,
  ].join('\n');
}
