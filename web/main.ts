import { ConnectView } from './connect/view.ts';
import { InspectView } from './inspect/view.ts';
import { byId, oncePerFrame } from './ui/dom.ts';
import { importAgain } from './ui/import-again.ts';
import { setUpTabs } from './ui/tabs.ts';

/** In milliseconds. The chart moves with the clock, so the page is drawn by it and not by events. */
const REDRAW_INTERVAL = 100;

const connect = new ConnectView();
const inspect = new InspectView(connect);
const redraw = oncePerFrame(() => {
  connect.draw();
  inspect.draw();
});
setInterval(redraw, REDRAW_INTERVAL);

let whatIfWanted = false;
const moveTo = setUpTabs((view) => {
  redraw();
  if (view === 'what-if' && !whatIfWanted) void loadWhatIf();
});
byId('retry-what-if').addEventListener('click', () => whatIfWanted || loadWhatIf());

/** The simulator and the TURN server are fetched only when they are wanted. */
async function loadWhatIf(): Promise<void> {
  whatIfWanted = true;
  const loaded = await importAgain(() => import('./what-if/view.ts')).catch(() => undefined);
  whatIfWanted = loaded !== undefined;
  byId('what-if-trouble').hidden = whatIfWanted;
  loaded?.setUpWhatIf((trace, source) => {
    moveTo('inspect');
    inspect.showStill(trace, source);
  });
}
