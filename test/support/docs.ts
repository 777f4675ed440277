import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './processes.ts';

/** The pages of the manual in the checkout at `root`. */
export function pagesIn(root) {
  const names = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...names.map((name) => `docs/${name}`)];
}

export const PAGES = pagesIn(ROOT);

export const textOf = (page, root = ROOT) => readFileSync(join(root, page), 'utf8');

/** The code blocks of one language. Those in JavaScript are whole programs. */
export function programsIn(page, language = 'js', root = ROOT) {
  return [...textOf(page, root).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
    ([, code]) => code,
  );
}
