import { readdirSync, readFileSync } from 'node:fs';
import { ROOT } from './processes.ts';

export const PAGES = [
  'README.md',
  ...readdirSync(`${ROOT}docs`)
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

export const textOf = (page) => readFileSync(ROOT + page, 'utf8');

/** The code blocks of one language. Those in JavaScript are whole programs. */
export function programsIn(page, language = 'js') {
  return [...textOf(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
    ([, code]) => code,
  );
}
