// Checks each sentence of a "What if" story against the simulator's reports and against the agents' own traces.
// It finds messages in the reports by their bytes, so that it shares no reasoning with the page.
import { findAttribute } from '../../web/inspect/decode.ts';
import { formatEndpoint, hex } from '../../web/ui/format.ts';
import { ADDRESSES, otherThan, SERVER, SIDES } from '../../web/what-if/scenario.ts';
import { simulate } from '../../web/what-if/simulate.ts';
import { storyOf } from '../../web/what-if/steps.ts';
import { verdictOf } from '../../web/what-if/verdict.ts';

/** RFC 7675 §5.1, in milliseconds. */
const CONSENT_TIME = 30_000;
const COOKIE = '2112a442';
const CLASSES = { 0: 'request', 16: 'indication', 256: 'success', 272: 'error' };
/** RFC 8489 §18.2 and RFC 8656 §17, by the words that the page has for them. */
const METHODS = { 'the outside': 1, 'an address': 3, renewing: 4, permission: 8, 'a channel': 9 };

const addressOf = (endpoint) => endpoint.split(':')[0];
const isOf = (side, address) => Object.values(ADDRESSES[side]).includes(address);
const isDirect = ({ local, remote }) => addressOf(local) !== SERVER && addressOf(remote) !== SERVER;
const hasFailed = ({ fate, refusal }) => fate !== 'delivered' || refusal !== undefined;
const timesIn = ({ text }) => 1 + Number(/sent (\d+) more/.exec(text)?.[1] ?? 0);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** The innermost STUN message of a packet. */
function labelOf({ data }) {
  const text = hex(data);
  const at = text.lastIndexOf(COOKIE);
  const type = Number.parseInt(text.slice(at - 8, at - 4), 16);
  return { id: text.slice(at + 8, at + 32), class: CLASSES[type & 0x110], method: type & 0xf };
}

function evidenceOf(run) {
  const hops = run.hops.map((hop) => ({ ...hop, ...labelOf(hop) }));
  const traced = (side, direction) => run.messages[side].filter((each) => each.direction === direction);
  const checks = (side, direction, kind = 'request') =>
    traced(side, direction).filter((each) => each.url === null && each.class === kind);
  /** The requests of `side` that the server granted before `time`, whether or not the answer got back. */
  const granted = (side, method, time) =>
    traced(side, 'sent').filter(
      (request) =>
        request.method === method &&
        hops.some((hop) => hop.id === request.transactionId && hop.class === 'success' && hop.sentAt < time),
    );
  const hasSent = (side, port, to, time) =>
    hops.some(
      (hop) =>
        isOf(side, hop.from.address) &&
        hop.translatedFrom.port === port &&
        formatEndpoint(hop.to) === to &&
        hop.sentAt < time,
    );
  return { ...run, ...run.scenario, hops, traced, checks, granted, hasSent };
}

/** The sentences that no rule knows, or whose rule does not hold. */
async function untrue(text, rules) {
  const found = [];
  for (const sentence of text.split(/(?<=\.) /)) {
    const [pattern, holds] = rules.find(([each]) => each.test(sentence)) ?? [];
    if (!(await holds?.(...pattern.exec(sentence).slice(1)))) found.push(sentence);
  }
  return found;
}

/** For a step that follows one message. */
function messageRules({ hops, networks, checks, granted, hasSent }, step) {
  const { id, check, side, sentAt, lastHop, class: kind } = step.packet;
  const other = otherThan(side);
  const own = hops.filter((hop) => hop.id === id && hop.class === kind);
  const first = own.find((hop) => hop.sentAt === sentAt && !(check && hop.from.address === SERVER));
  const last = own.find(({ data }) => data === lastHop.data);
  if (!first || !last) return [];
  const isPassedOn =
    own.some((hop) => !hasFailed(hop) && hop.to.address === SERVER && hop.endedAt === last.sentAt) &&
    last.from.address === SERVER;
  if (last.sentAt !== sentAt && !isPassedOn) return [];
  const isSent = (test) => checks(side, 'sent', kind).some((each) => each.transactionId === id && test(each));
  const isHeard = checks(other, 'received', kind).some(
    (each) => each.transactionId === id && each.time === last.endedAt,
  );
  const isAtPeer = last.fate === 'delivered' && isOf(other, last.to.address);
  const isAsking = isOf(side, first.from.address) && kind === 'request';
  const isAnswered = isOf(side, first.to.address) && kind !== 'request';
  const TARGETS = {
    relay: SERVER,
    'private address': ADDRESSES[other].inside,
    'public address': ADDRESSES[other].outside,
  };
  const source = first.to.port === 3478 || first.protocol === 'tcp' ? SERVER : first.translatedFrom.address;
  return [
    [
      /^(\w+) (checks|nominates) (\w+)’s (relay|\w+ address)/,
      (who, verb, whose, target) =>
        who === side &&
        whose === other &&
        isAsking &&
        isSent(
          (each) =>
            addressOf(each.remote) === TARGETS[target] &&
            Boolean(findAttribute(each, 'USE-CANDIDATE')) === (verb === 'nominates'),
        ),
    ],
    [
      /^(\w+) answers( again)?\.$/,
      (who) => who === side && kind === 'success' && isOf(side, first.from.address),
    ],
    [/^(\w+) asks the server/, (who) => who === side && isAsking && first.to.address === SERVER],
    [/^The server answers (\w+)/, (whom) => whom === side && isAnswered],
    [
      new RegExp(`^This is (a|the answer to a) request for (${Object.keys(METHODS).join('|')})`),
      (what, service) =>
        (what === 'a' ? isAsking : isAnswered) && first.method === METHODS[service] && !isSent(() => true),
    ],
    [
      /^From (\w+’s relay at )?(\S+) to (\S+)\.$/,
      (relay, from, to) =>
        Boolean(relay) === (addressOf(from) === SERVER) &&
        isSent(({ local, remote }) => local === from && remote === to),
    ],
    [/^It arrives\.$/, () => isAtPeer && isHeard],
    [
      /^It arrives, and asks (\w+) to use this pair, the best that had answered/,
      (who) => who === other && isAtPeer && isHeard && wasBest(check, checks),
    ],
    [/^It arrives, so (\w+) knows/, (who) => who === other && isAtPeer && isHeard],
    [/^It arrives, but (\w+) is no longer waiting/, (who) => who === other && isAtPeer && !isHeard],
    [/^The relay passes it on\.$/, () => isPassedOn],
    [
      /^It is lost on the way( to the server)?\.$/,
      (toServer) => last.fate === 'lost' && Boolean(toServer) === (last.to.address === SERVER),
    ],
    [
      /^(\w+)’s own firewall drops it/,
      (who) => last.fate === 'firewall' && isOf(who, last.nat.address) && networks[who] === 'https-only',
    ],
    [
      /^That address means something only on (\w+)’s own network/,
      (who) => last.fate === 'no-host' && last.to.address === ADDRESSES[who].inside,
    ],
    [/^It gets there, but that port has been closed\.$/, () => last.fate === 'no-listener'],
    [
      /^The relay drops it, because it has no permission from (\w+)/,
      (who) =>
        who === other &&
        last.refusal === 'no-permission' &&
        !granted(who, 'CreatePermission', last.endedAt).some(
          (each) => addressOf(findAttribute(each, 'XOR-PEER-ADDRESS')) === source,
        ),
    ],
    [
      /^The relay drops it, because (\w+) has given that relay address back/,
      (who) =>
        last.refusal === 'forbidden-peer' &&
        granted(who, 'Refresh', last.endedAt).some((each) => findAttribute(each, 'LIFETIME') === '0 s'),
    ],
    [
      /^(\w+)’s NAT drops it, because \1 has sent nothing from that port to (\S+)\.$/,
      (who, to) =>
        last.fate === 'filtered' &&
        isOf(who, last.nat.address) &&
        networks[who] !== 'public' &&
        to === formatEndpoint(last.translatedFrom) &&
        !hasSent(who, last.to.port, to, last.endedAt),
    ],
    [
      /^The NAT opened the port for another destination\.$/,
      () =>
        networks[other] === 'symmetric' &&
        hops.some((hop) => formatEndpoint(hop.translatedFrom) === formatEndpoint(last.to)),
    ],
    [
      /^That is a new port, which (\w+)’s NAT took for this destination\.$/,
      (who) =>
        isOf(who, last.from.address) &&
        hops.every(
          (hop) =>
            formatEndpoint(hop.translatedFrom) !== formatEndpoint(last.translatedFrom) ||
            formatEndpoint(hop.to) === formatEndpoint(last.to),
        ),
    ],
    // `miscounts` checks the number.
    [
      /^It is sent \d+ more times?, and (arrives|fares no better)\.$/,
      (how) => (how === 'arrives') === isAtPeer,
    ],
  ];
}

/** The pair had answered before Alice first nominated it, and if it is relayed, no direct one had. */
function wasBest(nomination, checks) {
  const isSamePair = ({ local, remote }) => local === nomination.local && remote === nomination.remote;
  const { time } = checks('Alice', 'sent').find(
    (each) => isSamePair(each) && findAttribute(each, 'USE-CANDIDATE'),
  );
  const answers = checks('Alice', 'received', 'success').filter((each) => each.time <= time);
  return answers.some(isSamePair) && (isDirect(nomination) || !answers.some(isDirect));
}

/** For a step about a candidate or a permission. */
function serverRules({ traced, hops, networks }, { time, title }) {
  const [side] = /^\w+/.exec(title);
  const answers = traced(side, 'received').filter((each) => each.url && each.time === time);
  const isTold = (name, value) => answers.some((each) => findAttribute(each, name)?.startsWith(value));
  const isRefused = (address) =>
    isTold('ERROR-CODE', '403') &&
    traced(side, 'sent').some(
      (request) =>
        answers.some((each) => each.transactionId === request.transactionId && each.class === 'error') &&
        findAttribute(request, 'XOR-PEER-ADDRESS')?.startsWith(`${address}:`),
    );
  return [
    [/^\w+ has a host candidate\.$/, () => time === 0],
    [
      /^(\S+) is a port on (\w+)’s own machine\.$/,
      (own, who) =>
        hops.some(({ from }) => formatEndpoint(from) === own)
          ? isOf(who, addressOf(own))
          : networks[who] === 'https-only',
    ],
    [/^\w+ learns an outside address\.$/, () => networks[side] !== 'public'],
    [
      /^The STUN server sees \w+ as (\S+), a port on the NAT\.$/,
      (seen) => isTold('XOR-MAPPED-ADDRESS', seen),
    ],
    [/^\w+ gets a relay candidate\.$/, () => isTold('XOR-RELAYED-ADDRESS', SERVER)],
    [/^The TURN server lends \w+ the address (\S+),/, (lent) => isTold('XOR-RELAYED-ADDRESS', lent)],
    [/^It goes to (\w+) by signaling\.$/, (whom) => whom === otherThan(side)],
    [
      /^\w+’s relay will not send to (\w+)’s private address\.$/,
      (whose) => isRefused(ADDRESSES[whose].inside),
    ],
    [/^\w+ has asked for permission to exchange packets with (\S+)\.$/, isRefused],
    [/^The TURN server refuses, as it does for all private addresses\.$/, () => isTold('ERROR-CODE', '403')],
  ];
}

function verdictRules({ scenario, networks, relay, hops, outcome, endedAt, traced, checks, hasSent }) {
  const withoutLoss = async (change) => verdictOf(await simulate({ ...scenario, loss: 0, ...change })).title;
  const heardDirectly = (side) => checks(side, 'received').filter(isDirect);
  const hasNoDirectWay = () => SIDES.every((side) => heardDirectly(side).length === 0);
  const hasHeard = (who, from) => who === otherThan(from) && heardDirectly(who).length > 0;
  const nomination = checks('Alice', 'sent').findLast((each) => findAttribute(each, 'USE-CANDIDATE'));
  const isConnected = outcome.kind === 'connected';
  const isOwn = (side, name) => networks[side] === name;
  const udp = hops.filter(({ protocol, sentAt }) => protocol === 'udp' && sentAt <= endedAt);
  const answers = checks('Alice', 'received', 'success');
  const nominations = checks('Alice', 'sent').filter((each) => findAttribute(each, 'USE-CANDIDATE'));
  const isAnswered = () =>
    answers.some((answer) => nominations.some((each) => each.transactionId === answer.transactionId));
  const hasFallenSilent = () =>
    answers.length > 0 &&
    !answers.some(
      ({ time, local, remote }) =>
        local === nomination.local &&
        remote === nomination.remote &&
        time > endedAt - CONSENT_TIME &&
        time <= endedAt,
    );
  const isBothPublic = SIDES.every((side) => isOwn(side, 'public'));
  return [
    [/^No connection\.$/, () => !isAnswered() || hasFallenSilent()],
    [/^Alice found a pair that worked, but then its answers stopped coming\.$/, hasFallenSilent],
    [/^Connected directly\.$/, () => isAnswered() && isDirect(nomination) && isBothPublic],
    [/^Connected by hole punching\.$/, () => isAnswered() && isDirect(nomination) && !isBothPublic],
    [/^Connected through the relay\.$/, () => isAnswered() && !isDirect(nomination)],
    [/^Both have public addresses/, () => isBothPublic],
    [
      /^(\w+) has a public address, so (\w+)’s check arrives/,
      (who, from) => isOwn(who, 'public') && hasHeard(who, from),
    ],
    [
      /^(\w+)’s NAT lets anyone in .* so (\w+)’s check arrives/,
      (who, from) => isOwn(who, 'full-cone') && hasHeard(who, from),
    ],
    [/^(\w+)’s NAT lets in only replies\.$/, (who) => isOwn(who, 'restricted')],
    [
      /^But (\w+)’s own check has opened it for (\w+)’s address/,
      (who, from) => {
        const hop = hops.find(
          (each) => !hasFailed(each) && isOf(from, each.from.address) && isOf(who, each.to.address),
        );
        return (
          hasHeard(who, from) &&
          hasSent(who, hop.to.port, formatEndpoint(hop.translatedFrom), hop.endedAt + 1)
        );
      },
    ],
    [
      /^It comes from a port that nobody could predict, and (\w+) learns/,
      (who) => {
        const [{ remote, time }] = heardDirectly(who);
        return (
          isOwn(otherThan(who), 'symmetric') &&
          !checks(who, 'sent').some((each) => each.remote === remote && each.time < time)
        );
      },
    ],
    [
      /^On its way out, it opens (\w+)’s NAT/,
      (who) => !isOwn(who, 'public') && checks(who, 'received', 'success').some(isDirect),
    ],
    [
      /^(\w+)’s firewall passes no UDP at all\.$/,
      (who) =>
        udp.every((hop) => !isOf(who, hop.from.address) || hop.fate === 'firewall') && hasNoDirectWay(),
    ],
    [
      /^(\w+)’s NAT takes a new port for each destination, .* and (\w+)’s NAT lets in only replies/,
      (who, other) =>
        isOwn(who, 'symmetric') && ['restricted', 'symmetric'].includes(networks[other]) && hasNoDirectWay(),
    ],
    [
      /^Only a relay can carry this, and there is none\.$/,
      async () =>
        !relay &&
        (await withoutLoss()) === 'No connection' &&
        /relay/.test(await withoutLoss({ relay: true })),
    ],
    [/^Both can reach the TURN server/, () => isConnected && !isDirect(nomination)],
    [/^Without loss, these networks connect\.$/, async () => /^Connected/.test(await withoutLoss())],
    [
      /^Without loss, these networks need no relay\.$/,
      async () => /^Connected/.test(await withoutLoss({ relay: false })),
    ],
    [
      /^This run lost ([1-9]\d*) of its (\d+) UDP packets\.$/,
      (lost, all) =>
        Number(all) === udp.length && Number(lost) === udp.filter(({ fate }) => fate === 'lost').length,
    ],
    [
      /^(\w+) got no address from the server/,
      (who) =>
        !isOwn(who, 'public') &&
        !traced(who, 'received').some((each) => each.url && each.class === 'success' && each.time <= endedAt),
    ],
    [/^No direct check of Alice’s had been answered when she chose\.$/, () => wasBest(nomination, checks)],
  ];
}

/** The story must tell of every packet that failed and of every check that an agent heard, and of no others. */
function miscounts({ hops, checks, endedAt }, steps) {
  const found = [];
  // Of what was under way at the end, the story may tell or not.
  const compare = (what, told, times) => {
    const least = times.filter((time) => time <= endedAt).length;
    if (told < least || told > times.length)
      found.push(`${told} ${what} are told, but there were ${least} to ${times.length}.`);
  };
  const followed = steps.filter(({ packet }) => packet?.id);
  const ids = new Set([...hops.map(({ id }) => id), ...followed.map(({ packet }) => packet.id)]);
  for (const id of ids) {
    const told = (test) => sum(followed.filter((step) => step.packet.id === id && test(step)).map(timesIn));
    const failures = hops.filter((hop) => hop.id === id && hop.class !== 'indication' && hasFailed(hop));
    compare(
      `failures of ${id}`,
      told(({ text }) => !text.includes('It arrives')),
      failures.map(({ sentAt }) => sentAt),
    );
    const heard = SIDES.flatMap((side) => checks(side, 'received')).filter(
      (each) => each.transactionId === id,
    );
    compare(
      `arrivals of ${id}`,
      told(({ text }) => /It arrives(\.|, and)/.test(text)),
      heard.map(({ time }) => time),
    );
  }
  return found;
}

/** The last step names the pair that Alice nominated, or quotes her agent. */
function wrongEnding({ outcome, checks, networks, gathered }, { text }) {
  if (outcome.kind === 'failed') {
    const hasOnlyPrivate = networks.Bob !== 'public' && gathered.Bob.length === 1;
    const isBlameless = text.includes('--allow-peer') && !hasOnlyPrivate;
    return text.includes(outcome.message) && !isBlameless ? [] : [text];
  }
  const { remote } = checks('Alice', 'sent').findLast((each) => findAttribute(each, 'USE-CANDIDATE'));
  const nameOf = (side, endpoint) =>
    addressOf(endpoint) === SERVER ? 'relay' : networks[side] === 'public' ? 'own' : 'outside';
  const { address } = outcome.pair.local;
  return text.endsWith(
    `her ${nameOf('Alice', address)} address ${address} and Bob’s ${nameOf('Bob', remote)} address ${remote}.`,
  )
    ? []
    : [text];
}

/** Whatever the page says of this run that is not so, or that is jargon. */
export async function falsehoodsIn(run) {
  const evidence = evidenceOf(run);
  const steps = storyOf(run);
  const { title, why } = verdictOf(run);
  const found = [
    ...(await untrue(`${title}. ${why}`, verdictRules(evidence))),
    ...miscounts(evidence, steps),
    ...wrongEnding(evidence, steps.at(-1)),
  ];
  for (const step of steps.slice(1, -1)) {
    const rules = step.packet?.id ? messageRules(evidence, step) : serverRules(evidence, step);
    for (const sentence of await untrue(`${step.title}. ${step.text}`, rules))
      found.push(`At ${step.time} ms, ${step.title}: ${sentence}`);
  }
  const texts = [why, ...steps.map((step) => `${step.title}. ${step.text}`)];
  const isObscure = (text) =>
    /prflx|frozen|reflexive|undefined|null|NaN/.test(text) ||
    (/srflx/.test(text) && !/“srflx” means/.test(text));
  return [...found, ...texts.filter(isObscure)];
}
