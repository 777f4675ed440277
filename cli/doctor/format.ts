import type { Fault } from './faults.ts';
import type { NatReport, Report, Step, TargetReport } from './report.ts';

export type Style = 'bold' | 'dim' | 'green' | 'yellow' | 'red';
export type Paint = (style: Style, text: string) => string;

const MARKS: Readonly<Record<Step['status'], readonly [Style, string]>> = {
  ok: ['green', 'ok  '],
  warning: ['yellow', 'warn'],
  failed: ['red', 'FAIL'],
};

const TRANSPORTS: Readonly<Record<TargetReport['transport'], string>> = {
  udp: 'UDP',
  tcp: 'TCP',
  tls: 'TLS',
  websocket: 'WebSocket',
  http: 'HTTP',
  https: 'HTTPS',
};

const NAT_KINDS: Readonly<Record<NatReport['kind'], string>> = {
  none: 'No NAT: the server sees the same address that this machine has.',
  'full-cone': 'Full cone: any peer that can use UDP can connect without a relay.',
  restricted: 'Restricted: direct connections work, except to peers behind a symmetric NAT.',
  symmetric: 'Symmetric: a relay is needed, unless the peer has a public address or a full-cone NAT.',
  unknown:
    'Unknown type: there is a NAT, but identifying it needs a server with two IP addresses (RFC 5780).',
};

/** The report for a terminal. */
export function formatReport({ targets, nat, healthy }: Report, paint: Paint): string {
  const steps = targets.flatMap((target) => target.steps);
  const faults = new Map<string, { fault: Fault; status: Step['status'] }>();
  for (const { fault, status } of steps) {
    if (fault && faults.get(fault.code)?.status !== 'failed') faults.set(fault.code, { fault, status });
  }
  const failed = targets.filter((target) => target.steps.some(({ status }) => status === 'failed')).length;
  const blocks = [
    ...targets.map((target) => targetLines(target, paint)),
    ...(nat ? [natLines(nat, paint)] : []),
    ...[...faults.values()].map(({ fault, status }) => [
      paint(MARKS[status][0], fault.code),
      `  Likely cause  ${fault.cause}`,
      `  What to try   ${fault.remedy}`,
    ]),
    [
      healthy
        ? paint('green', 'Healthy.')
        : paint('red', `Not healthy: ${failed} of ${targets.length} URLs failed.`),
    ],
  ];
  return blocks.map((lines) => lines.join('\n')).join('\n\n');
}

function targetLines({ url, transport, steps }: TargetReport, paint: Paint): string[] {
  return [
    `${paint('bold', printable(url))} ${paint('dim', `(${TRANSPORTS[transport]})`)}`,
    ...steps.map(({ name, status, milliseconds, detail, fault }) => {
      const time = paint('dim', `${milliseconds.toFixed(milliseconds < 100 ? 1 : 0)} ms`.padStart(8));
      const code = fault ? ` ${paint(MARKS[status][0], `[${fault.code}]`)}` : '';
      return `  ${paint(...MARKS[status])}  ${name.padEnd(11)} ${time}  ${printable(detail)}${code}`;
    }),
  ];
}

function natLines({ address, kind, mapping, filtering }: NatReport, paint: Paint): string[] {
  return [
    paint('bold', 'The NAT in front of this machine'),
    `  ${NAT_KINDS[kind]}`,
    `  address    ${address}`,
    ...(mapping ? [`  mapping    ${mapping}`] : []),
    ...(filtering ? [`  filtering  ${filtering}`] : []),
  ];
}

/** A server's words must not steer the terminal. */
function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}]/gu, '\ufffd');
}
