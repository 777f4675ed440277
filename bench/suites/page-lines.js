// What a page gets on a bad line with no options set, and what its UDP costs the edge.
import { LINES, nameOf, onLine, SECONDS, shareRow } from '../lines.js';
import { interleave } from '../measure.js';
import { edgeCpuPerPacket } from '../page-transfers.js';
import { withServer } from '../servers.js';
import { EDGE } from '../transfers.js';

const unit = 'Mbit/s';
const rates = (results) => results.map(({ rate }) => rate);

/** For each of `LINES`, the least share of what kernel BBR carries. */
const TARGETS = [
  { twoPages: 0.8, withNode: 0.8 },
  { twoPages: 0.7, withNode: 0.8 },
  { twoPages: 0.5, withNode: 0.7, webSocket: 0.6 },
];

async function rowsOn(line, targets, rounds) {
  const results = await onLine(line, rounds, [
    'laterBbr',
    'twoPages',
    'pageToNode',
    'nodeToPage',
    ...(line.loss ? ['echo'] : []),
    ...(targets.webSocket ? ['webSocketUp', 'webSocketDown'] : []),
  ]);
  const stream = (what, ours, atLeast) =>
    ours && {
      what: `${what}, ${nameOf(line)}`,
      unit,
      ours: rates(ours),
      against: 'kernel BBR',
      theirs: results.laterBbr,
      atLeast,
    };
  return [
    stream('Two pages', results.twoPages, targets.twoPages),
    !line.loss && {
      what: 'The share of that which passes the edge',
      unit: '%',
      ours: results.twoPages.map(({ agentShare }) => agentShare),
      by: 'value',
      atMost: 5,
    },
    stream('A page to Node', results.pageToNode, targets.withNode),
    stream('Node to a page', results.nodeToPage, targets.withNode),
    stream('From a WebSocket alone', results.webSocketUp, targets.webSocket),
    stream('To a WebSocket alone', results.webSocketDown, targets.webSocket),
    results.echo && {
      what: `A page's echo, 99th percentile, ${nameOf(line)}`,
      unit: 'ms',
      ours: results.echo.map(({ slowest }) => slowest),
      against: "the line's round trip",
      theirs: [line.roundTrip],
      atMost: 1.25,
    },
  ].filter(Boolean);
}

export async function pageLines({ rounds }) {
  const rows = [];
  for (const [index, line] of LINES.entries()) rows.push(...(await rowsOn(line, TARGETS[index], rounds)));
  return rows;
}

export async function pageUdp({ rounds }) {
  const cost = (udpToEdge) => () =>
    withServer('batch', (pid) => edgeCpuPerPacket(pid, { udpToEdge }, SECONDS), EDGE);
  const costs = await interleave("a page's packets", rounds, { ours: cost(true), theirs: cost(false) });
  const [line] = LINES;
  const { pageBesideCubic } = await onLine(line, rounds, ['pageBesideCubic']);
  return [
    {
      what: "The edge's CPU for a page's packet over UDP",
      unit: 'µs',
      ...costs,
      against: 'itself on a WebSocket',
      atMost: 2,
    },
    shareRow(
      line,
      "A page's share of the 50 Mbit/s link, beside CUBIC",
      rates(pageBesideCubic.map(([ours]) => ours)),
    ),
    shareRow(
      line,
      "CUBIC's share beside the page",
      pageBesideCubic.map(([, cubic]) => cubic),
    ),
  ];
}
