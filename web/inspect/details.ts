// The panel that shows the chosen message or decision.
import { type Child, html } from '../ui/dom.ts';
import { count, formatDuration } from '../ui/format.ts';
import { badge, empty } from '../ui/parts.ts';
import type { TraceDecision, TraceEvent, TraceMessage } from './trace.ts';
import { courseOf, isResponse, meaningOf, titleOf, titleOfDecision, toneOf } from './wording.ts';

/** One message decoded. `messages` is where its request or its answer may be. */
export function detailsOf(message: TraceEvent | undefined, messages: readonly TraceMessage[]): Child[] {
  if (!message) return [empty('Each message shows here with its attributes decoded. There are none yet.')];
  if ('reason' in message) return decisionDetails(message);
  const { url, local, remote, direction, attributes } = message;
  const [from, to] = direction === 'sent' ? [local, remote ?? url] : [remote ?? url, local];
  const meaning = meaningOf(message);
  return [
    html(
      'div',
      { class: 'card-head' },
      html('h2', {}, titleOf(message)),
      badge(toneOf(message), courseOf(message)),
    ),
    meaning && html('p', { class: 'hint' }, meaning),
    html(
      'dl',
      {},
      ...row('From', from ?? 'this page'),
      ...row('To', to ?? 'this page'),
      ...row('Transaction', message.transactionId),
      ...row('Size', count(message.length, 'byte')),
      ...timing(message, messages),
    ),
    html('h3', {}, count(attributes.length, 'attribute')),
    attributes.length > 0 && html('dl', {}, ...attributes.flatMap(({ name, value }) => row(name, value))),
  ];
}

function decisionDetails(decision: TraceDecision): Child[] {
  return [
    html('div', { class: 'card-head' }, html('h2', {}, titleOfDecision(decision)), badge('idle', 'Decision')),
    html('p', {}, decision.reason),
    html(
      'dl',
      {},
      ...(decision.peer === null ? [] : row('Peer', decision.peer)),
      ...row('Kind', decision.kind),
    ),
  ];
}

function timing(message: TraceMessage, messages: readonly TraceMessage[]): HTMLElement[] {
  if (message.class === 'indication') return [];
  const exchange = messages.filter(({ transactionId }) => transactionId === message.transactionId);
  const request = exchange.find((other) => !isResponse(other));
  const response = exchange.find(isResponse);
  return row(
    'Answered',
    request && response ? `in ${formatDuration(response.time - request.time)}` : 'not seen',
  );
}

function row(name: string, value: string | null): HTMLElement[] {
  return [
    html('dt', {}, name),
    html('dd', { class: value === null ? 'hint' : 'mono' }, value ?? 'left out when saved'),
  ];
}
