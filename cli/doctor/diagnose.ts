import type { Endpoint } from '../../src/net/endpoint.ts';
import { isEdgeUrl, parseEdgeUrl } from '../../src/session/signaling/edge-url.ts';
import { invalidArgument } from '../../src/support/error.ts';
import { examineAllocation } from './allocation.ts';
import { reachServer } from './binding.ts';
import { type Access, examineEdge } from './edge.ts';
import { discoverNat } from './nat.ts';
import { examineRelay } from './relay.ts';
import type { NatReport, Report, Step, TargetReport } from './report.ts';
import { Examination, type Surroundings } from './step-runner.ts';
import { arrange, type Target, targetsOf } from './targets.ts';

/** Tests edges (`http:`, `https:`) and STUN and TURN servers. Throws only for bad arguments. */
export async function diagnose(
  surroundings: Surroundings,
  urls: readonly string[],
  access: Access = {},
): Promise<Report> {
  // A header that is refused would be repeated in the error.
  if (/[^!-~]/.test(access.token ?? ''))
    throw invalidArgument('A token has no spaces or special characters.');
  const edges = urls.filter(isEdgeUrl).map((url) => parseEdgeUrl(url, '--user or --token'));
  const targets = urls.filter((url) => !isEdgeUrl(url)).flatMap((url) => targetsOf(url, access.account));

  const reports: TargetReport[] = [];
  for (const edge of edges) {
    const examination = new Examination(surroundings);
    await examination.untilFailure(() => examineEdge(examination, edge, access, targets));
    reports.push({
      url: edge.href,
      transport: edge.protocol === 'https:' ? 'https' : 'http',
      steps: examination.steps,
    });
  }

  const discoveries: Promise<NatReport | undefined>[] = [];
  const onUdpAnswer = (server: Endpoint): void =>
    void discoveries.push(discoverNat(new Examination(surroundings), server));
  reports.push(
    ...(await Promise.all(arrange(targets).map((target) => examine(surroundings, target, onUdpAnswer)))),
  );
  const nats = (await Promise.all(discoveries)).filter((nat) => nat !== undefined);
  return {
    version: 1,
    healthy: reports.every(({ steps }) => steps.every(({ status }) => status !== 'failed')),
    targets: reports,
    nat: nats.find(({ mapping }) => mapping) ?? nats[0] ?? null,
  };
}

async function examine(
  surroundings: Surroundings,
  target: Target,
  onUdpAnswer: (server: Endpoint) => void,
): Promise<TargetReport> {
  const { url, kind, transport } = target.server;
  const examination = new Examination(surroundings);
  await examination.untilFailure(async () => {
    const probe = await reachServer(examination, target.server);
    if (transport === 'udp') onUdpAnswer(probe.server);
    if (kind === 'stun') return probe.close();
    const allocation = await examineAllocation(examination, target, probe).finally(() => probe.close());
    await examination
      .step('relay', () => examineRelay(examination, target, allocation))
      .finally(() => allocation.close());
  });
  const excuse = (step: Step): Step =>
    target.guessed && step.name === 'connection' && step.status === 'failed'
      ? { ...step, status: 'warning' }
      : step;
  return { url, transport, steps: examination.steps.map(excuse) };
}
