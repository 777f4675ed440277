import { byId, update } from './dom.ts';

const VIEWS = ['connect', 'inspect', 'what-if'] as const;

export type View = (typeof VIEWS)[number];

/** Switches between the views, and keeps the choice in the query beside what else is there. Gives the function that shows one. */
export function setUpTabs(onShow: (view: View) => void): (view: View) => void {
  const show = (chosen: View): void => {
    for (const view of VIEWS) {
      byId(view).hidden = view !== chosen;
      update(byId(`${view}-tab`), {
        'aria-selected': String(view === chosen),
        tabindex: view === chosen ? 0 : -1,
      });
    }
    const url = new URL(location.href);
    if (chosen === 'connect') url.searchParams.delete('view');
    else url.searchParams.set('view', chosen);
    history.replaceState(null, '', url);
    onShow(chosen);
  };
  const moveTo = (view: View): void => {
    show(view);
    byId(`${view}-tab`).focus();
  };
  for (const [index, view] of VIEWS.entries()) {
    const tab = byId(`${view}-tab`);
    tab.addEventListener('click', () => show(view));
    tab.addEventListener('keydown', (event) => {
      const next = { ArrowLeft: index - 1, ArrowRight: (index + 1) % VIEWS.length, Home: 0, End: -1 }[
        event.key
      ];
      if (next === undefined) return;
      event.preventDefault();
      moveTo(VIEWS.at(next) ?? view);
    });
  }
  const followAddress = (): void => {
    const asked = new URLSearchParams(location.search).get('view');
    show(VIEWS.find((view) => view === asked) ?? 'connect');
  };
  addEventListener('popstate', followAddress);
  followAddress();
  return moveTo;
}
