// A scenario as it stands in the query of the page's URL.
import { NETWORKS, type NetworkName, type Scenario } from './scenario.ts';

/** The stops of the slider, in percent. */
const LOSSES = Array.from({ length: 11 }, (_, stop) => 5 * stop);

/** A setting that is missing, or that the page does not offer, has its default. */
export function scenarioIn(query: URLSearchParams): Scenario {
  const network = (key: string): NetworkName | undefined =>
    (Object.keys(NETWORKS) as NetworkName[]).find((name) => name === query.get(key));
  return {
    networks: { Alice: network('alice') ?? 'restricted', Bob: network('bob') ?? 'symmetric' },
    loss: (LOSSES.find((percent) => String(percent) === query.get('loss')) ?? 0) / 100,
    relay: query.get('relay') !== 'off',
  };
}

/** The rest of the URL stays as it is. */
export function withScenario(href: string, { networks, loss, relay }: Scenario): URL {
  const url = new URL(href);
  url.searchParams.set('alice', networks.Alice);
  url.searchParams.set('bob', networks.Bob);
  url.searchParams.set('loss', String(percentOf(loss)));
  url.searchParams.set('relay', relay ? 'on' : 'off');
  return url;
}

export function percentOf(share: number): number {
  return Math.round(share * 100);
}
