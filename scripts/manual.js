// Turns the README and every file that it leads to into pages under dist/web/manual, which the demo links to.
import { cpSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { Marked } from 'marked';
import { gfmHeadingId } from 'marked-gfm-heading-id';
import { root } from './setup.js';

const web = join(root, 'dist/web');
const frame = readFileSync(join(web, 'manual.html'), 'utf8').replace(/<!--.*-->\n/, '');
rmSync(join(web, 'manual.html'));

/** The library's own source is not part of the manual. */
const INCLUDED = /^(README\.md|docs|examples|deploy)\b/;

/** A folder is never shown, because an operator may keep secrets in one. */
const isFile = (file) => statSync(join(root, file), { throwIfNoEntry: false })?.isFile();
const isImage = (file) => /\.(png|svg)$/.test(file);
const outputOf = (file) => (isImage(file) ? file : `${file.replace(/\.md$/, '')}.html`);
const files = new Set(['README.md']);

/** A link to an example's file leads to a page that shows the code. */
function markdownOf(file) {
  const text = readFileSync(join(root, file), 'utf8');
  return file.endsWith('.md') ? text : `# ${file}\n\n~~~~\n${text}~~~~`;
}

function render(file) {
  const walkTokens = (token) => {
    if (!token.href || /^(\w+:|#)/.test(token.href)) return;
    const [path] = token.href.split('#');
    const target = posix.join(posix.dirname(file), path);
    // A link that is left out keeps its text. A broken one is for the tests to report.
    if (!INCLUDED.test(target) || !isFile(target)) {
      token.type = 'text';
      return;
    }
    files.add(target);
    token.href = token.href.replace(path, outputOf(path));
  };
  const body = new Marked(gfmHeadingId(), { walkTokens })
    .parse(markdownOf(file))
    // These may scroll sideways, and the keyboard can scroll only what takes the focus.
    .replaceAll('<table>', '<table tabindex="0">')
    .replace(/<pre>.*?<\/pre>/gs, '<div class="block" tabindex="0">$&</div>');
  const title = /<h1.*?>(.*)<\/h1>/.exec(body)?.[1].replace(/<.*?>/g, '') ?? file;
  return frame
    .replaceAll('"./', `"${'../'.repeat(file.split('/').length)}`)
    .replace(/(?<=<title>).*(?=<\/title>)/, () => title)
    .replace('</main>', () => `${body}</main>`);
}

for (const file of files) {
  const output = join(web, 'manual', outputOf(file));
  mkdirSync(dirname(output), { recursive: true });
  if (isImage(file)) cpSync(join(root, file), output);
  else writeFileSync(output, render(file));
}
