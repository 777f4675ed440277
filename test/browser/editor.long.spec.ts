// The editor in examples/, and how the examples fit a phone.
import { test as base, PAGES } from './examples.ts';
import { expect } from './fixtures.ts';

const test = base.extend({
  /** Two editors. Bob has written "ice floe", and Alice's caret is at its end. */
  async editors({ open, examples }, use) {
    const url = `${examples}editor/`;
    const [alice, bob] = [await editorIn(await open({ url })), await editorIn(await open({ url }))];
    await bob.write('ice floe', 0);
    await bothShow([alice, bob], 'ice floe');
    await alice.select(8);
    await use([alice, bob]);
  },
});

async function editorIn(page) {
  const area = page.getByRole('textbox');
  const devTools = await page.context().newCDPSession(page);
  await page.waitForFunction(() => globalThis.doc);
  await area.focus();
  const select = (start, end = start, direction = 'forward') =>
    area.evaluate((element, range) => element.setSelectionRange(...range), [start, end, direction]);
  const commit = (text) => devTools.send('Input.insertText', { text });
  return {
    area,
    select,
    commit,
    async write(text, start, end) {
      await select(start, end);
      await commit(text);
    },
    compose: (text) =>
      devTools.send('Input.imeSetComposition', {
        text,
        selectionStart: text.length,
        selectionEnd: text.length,
      }),
    /** Runs the browser's own command, as its menu does. */
    menu: (command) => devTools.send('Input.dispatchKeyEvent', { type: 'rawKeyDown', commands: [command] }),
    selection: () => area.evaluate(({ selectionStart, selectionEnd }) => [selectionStart, selectionEnd]),
    received: (words) =>
      page.waitForFunction((words) => globalThis.doc.getText().toString().includes(words), words),
  };
}

async function bothShow(editors, text) {
  for (const { area } of editors) await expect(area).toHaveValue(text);
}

test('remote edits during a composition leave no stray letters', async ({ editors }) => {
  const [alice, bob] = editors;
  await alice.compose('k');
  await bob.write('An ', 0);
  await alice.received('An ice');
  await alice.compose('こおり');
  await bob.write('berg', 6, 11);
  await alice.received('iceberg');
  await alice.commit('氷');
  await expect(alice.area).toHaveValue(/^An ice(berg氷|氷berg)$/);
  await bothShow(editors, await alice.area.inputValue());
});

test('a composition keeps its place and its caret, and is undone as a whole', async ({ editors }) => {
  const [alice, bob] = editors;
  await alice.select(3);
  await alice.compose('ni');
  await bob.write('An ', 0);
  await alice.received('An ice');
  await alice.compose('nihao');
  await alice.commit('你好');
  await bothShow(editors, 'An ice你好 floe');
  expect(await alice.selection()).toEqual([8, 8]);
  await alice.area.press('ControlOrMeta+z');
  await bothShow(editors, 'An ice floe');
});

for (const [how, end, expected] of [
  ['is cancelled', (alice) => alice.compose(''), 'An ice floe'],
  ['loses the focus', (alice) => alice.area.blur(), 'An ice floeか'],
]) {
  test(`a remote edit shows once the composition ${how}`, async ({ editors }) => {
    const [alice, bob] = editors;
    await alice.compose('か');
    await bob.write('An ', 0);
    await alice.received('An ice');
    await expect(alice.area).toHaveValue('ice floeか');
    await end(alice);
    await bothShow(editors, expected);
  });
}

const pressing = (keys) => (editor) => editor.area.press(keys);
const choosing = (command) => (editor) => editor.menu(command);

for (const [how, undo, redo] of [
  ['Z and Shift+Z', pressing('ControlOrMeta+z'), pressing('ControlOrMeta+Shift+Z')],
  ['Z and Y', pressing('ControlOrMeta+z'), pressing('Control+y')],
  ['the menu', choosing('undo'), choosing('redo')],
]) {
  test(`${how} undo and redo only one's own edits, between remote ones`, async ({ editors }) => {
    const [alice, bob] = editors;
    await alice.write('sheet', 4, 8);
    await bothShow(editors, 'ice sheet');
    await bob.write('An ', 0);
    await bothShow(editors, 'An ice sheet');

    await undo(alice);
    await bothShow(editors, 'An ice floe');
    // Nothing of hers is left to undo.
    await undo(alice);
    await bob.write('old ', 3);
    await bothShow(editors, 'An old ice floe');

    await redo(alice);
    await bothShow(editors, 'An old ice sheet');
    expect(await alice.selection()).toEqual([16, 16]);
    await undo(alice);
    await bothShow(editors, 'An old ice floe');
  });
}

test('undo takes back the letter that was typed, and not an equal one beside it', async ({ editors }) => {
  const [alice, bob] = editors;
  await alice.write('f', 4);
  await bothShow(editors, 'ice ffloe');
  await bob.write('-', 5);
  await bothShow(editors, 'ice f-floe');
  await alice.area.press('ControlOrMeta+z');
  await bothShow(editors, 'ice -floe');
});

test('a selection keeps its characters and its direction while another types', async ({ editors }) => {
  const [alice, bob] = editors;
  await alice.select(4, 8, 'backward');
  await bob.write('🧊 ', 0);
  await bothShow(editors, '🧊 ice floe');
  await alice.area.press('Shift+ArrowLeft');
  expect(await alice.selection()).toEqual([6, 11]);
  // These two characters begin with the same code unit.
  await bob.write('🧋', 0, 2);
  await bothShow(editors, '🧋 ice floe');
});

test('typing goes on after an undo, and a remote edit does not scroll the text', async ({ editors }) => {
  const [alice, bob] = editors;
  await alice.commit('s');
  await alice.menu('undo');
  await alice.area.pressSequentially(' 🧊!');
  await bothShow(editors, 'ice floe 🧊!');
  const lines = '\n'.repeat(100);
  await alice.commit(lines);
  await bothShow(editors, `ice floe 🧊!${lines}`);
  await alice.area.evaluate((area) => area.scrollTo(0, 200));
  await bob.write('An ', 0);
  await bothShow(editors, `An ice floe 🧊!${lines}`);
  await expect(alice.area).toHaveJSProperty('scrollTop', 200);
});

test('coming back to the page does not write its text a second time', async ({ editors, examples }) => {
  const [alice, bob] = editors;
  await alice.commit('s');
  await bothShow(editors, 'ice floes');
  await alice.area.page().goto(examples);
  await bob.write('An ', 0);
  await alice.area.page().goBack();
  await bothShow(editors, 'An ice floes');
});

test.describe('on a phone', () => {
  test.use({ viewport: { width: 375, height: 667 }, isMobile: true });

  for (const path of PAGES) {
    test(`examples/${path} fits the screen`, async ({ page, examples }) => {
      // This page also calls a server of its own, which is not running.
      await page.route('http://127.0.0.1:9001/', (route) => route.abort());
      await page.goto(examples + path);
      expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
    });
  }
});
