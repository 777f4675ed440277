// The error codes that a build can give, and those that its manual lists.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { textOf } from './docs.ts';

/** These only repeat other code, with its names changed. */
const BUNDLES = ['web', 'for-bundlers', 'icefloe.js', 'icefloe-media.js'];

// The names, in any release or today, of the classes that take a code first and of what holds codes.
const ERROR_CLASSES = /Error$|^Finding$/;
const HOLDS_CODES =
  /^(code|\[code,.*\]|warning|faultOf|busyCodeOf|EXPLANATIONS|BY_ERROR_CODE|PROBLEMS|FAILURES|CAUSES)$/;

/** The functions and methods that have a parameter named `code`, each with that parameter's position. */
function helpersIn(nodes) {
  const parameters = nodes.filter((node) => ts.isParameter(node) && node.name.getText() === 'code');
  return new Map(
    parameters.flatMap((each) => {
      const { name = each.parent.parent.name, parameters: all } = each.parent;
      return name ? [[name.getText(), all.indexOf(each)]] : [];
    }),
  );
}

/** The part of `node` that names the code of an error or of a doctor's fault, if it makes one. */
function codeIn(node, helpers) {
  if (ts.isNewExpression(node))
    return ERROR_CLASSES.test(node.expression.getText()) ? node.arguments?.[0] : undefined;
  if (ts.isCallExpression(node))
    return node.arguments[helpers.get((node.expression.name ?? node.expression).text)];
  const declares =
    ts.isPropertyAssignment(node) || ts.isVariableDeclaration(node) || ts.isFunctionDeclaration(node);
  return declares && HOLDS_CODES.test(node.name?.getText()) ? (node.initializer ?? node.body) : undefined;
}

function descendantsOf(node, found = []) {
  found.push(node);
  node.forEachChild((child) => void descendantsOf(child, found));
  return found;
}

/** The strings in an expression, except those that it only compares with. A template takes its variable's. */
function stringsIn(node) {
  if (ts.isStringLiteral(node)) return [node.text];
  if (ts.isBinaryExpression(node) && /^[!=]==$/.test(node.operatorToken.getText())) return [];
  if (ts.isTemplateExpression(node) && /^[a-z-]+-$/.test(node.head.text)) {
    const [{ expression, literal }] = node.templateSpans;
    return descendantsOf(ts.findAncestor(node, ts.isBlock) ?? node.getSourceFile())
      .filter((each) => ts.isVariableDeclaration(each) && each.name.getText() === expression.getText())
      .flatMap(stringsIn)
      .map((middle) => node.head.text + middle + literal.text);
  }
  const strings = [];
  node.forEachChild((child) => void strings.push(...stringsIn(child)));
  return strings;
}

/** The codes that the build in `folder` can give, outside the folders of `dist` that `except` names. */
export function codesOf({ folder }, except = []) {
  const nodes = readdirSync(join(folder, 'dist'), { recursive: true })
    .filter(
      (name) => name.endsWith('.js') && ![...BUNDLES, ...except].some((path) => name.startsWith(join(path))),
    )
    .flatMap((name) => {
      const text = readFileSync(join(folder, 'dist', name), 'utf8');
      return descendantsOf(ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true));
    });
  const helpers = helpersIn(nodes);
  const strings = nodes.flatMap((node) => codeIn(node, helpers) ?? []).flatMap(stringsIn);
  return [...new Set(strings.filter((text) => /^[a-z]+(-[a-z]+)*$/.test(text)))];
}

const codesInFirstColumn = (text) =>
  [...text.matchAll(/^\| (`.*?) \|/gm)].flatMap(([, cell]) => cell.match(/[a-z-]+/g));

const sectionOf = (text, heading) => text.split(heading)[1].split('\n#')[0];

/** The first release lists its codes in a section of the API reference, and later ones on a page of their own. */
export function documentedCodes({ folder }) {
  return codesInFirstColumn(
    existsSync(join(folder, 'docs/errors.md'))
      ? textOf('docs/errors.md', folder)
      : sectionOf(textOf('docs/api.md', folder), '### Error codes'),
  );
}

export function documentedFaults({ folder }) {
  return codesInFirstColumn(sectionOf(textOf('docs/doctor.md', folder), '## Faults'));
}
