// What users compiled against a release, against today's types.
import { cpSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';
import { appOf } from './app.ts';
import { lost } from './shape.ts';
import { current, RELEASES } from './versions.ts';

const OPTIONS = {
  strict: true,
  noEmit: true,
  allowJs: true,
  checkJs: true,
  skipLibCheck: true,
  allowImportingTsExtensions: true,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.NodeNext,
  types: ['node'],
  typeRoots: [join(current.folder, 'node_modules/@types')],
};

/** The release's examples, manual and demo page, compiled against the types of `installed`. */
function compile(release, installed) {
  const app = appOf(release, installed);
  cpSync(join(release.folder, 'web'), app.file('web'), { recursive: true });
  for (const name of ['uqr', 'valibot']) {
    symlinkSync(join(release.folder, 'node_modules', name), app.file(`node_modules/${name}`));
  }
  writeFileSync(
    app.file('entries.ts'),
    release.entries.map((entry) => `import {} from '${entry}';`).join('\n'),
  );
  writeFileSync(app.file('wrong.ts'), "import { join } from 'icefloe';\njoin(1, 'lobby');");
  const files = readdirSync(app.path)
    .filter((name) => name !== 'node_modules')
    .flatMap((name) => (name.includes('.') ? app.file(name) : ts.sys.readDirectory(app.file(name))))
    .filter((path) => /\.[jt]s$/.test(path));
  const program = ts.createProgram(files, OPTIONS);
  const errors = ts.getPreEmitDiagnostics(program).map(({ file, start, code }) => {
    const { line, character } = file.getLineAndCharacterOfPosition(start);
    return `${relative(app.path, file.fileName)}:${line + 1}:${character + 1} TS${code}`;
  });
  return { errors, names: namesIn(program, program.getSourceFile(app.file('entries.ts'))) };
}

/** Each export, type or value, and each of its members, as `entry Export.member`. */
function namesIn(program, imports) {
  const checker = program.getTypeChecker();
  const membersOf = (type) =>
    type.flags & ts.TypeFlags.Object
      ? checker.getPropertiesOfType(type).flatMap(({ name }) => (/^(#|__@)/.test(name) ? [] : name))
      : type.isUnion()
        ? type.types.flatMap((part) => (part.isStringLiteral() ? `'${part.value}'` : membersOf(part)))
        : [];
  return imports.statements.flatMap(({ moduleSpecifier }) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(moduleSpecifier)).flatMap((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const name = `${moduleSpecifier.text} ${exported.name}`;
      const types = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
      return [name, ...types.flatMap(membersOf).map((member) => `${name}.${member}`)];
    }),
  );
}

describe.each(RELEASES)('since $name', (release) => {
  test('its programs still compile, and every type keeps its members', () => {
    const [released, today] = [compile(release, release), compile(release, current)];
    // The examples and the manual are JavaScript, in which a strict compiler has always missed annotations.
    expect(lost(today.errors, released.errors)).toEqual([]);
    expect(today.errors.filter((error) => /\.ts:/.test(error))).toEqual(['wrong.ts:2:6 TS2345']);
    expect(released.names).toEqual(expect.arrayContaining(['icefloe Peer.send', "icefloe Route.'punched'"]));
    expect(lost(released.names, today.names)).toEqual([]);
  });

  test('every entry keeps its exports, and every class its methods', () => {
    const membersOf = (value) =>
      value && value !== Object.prototype
        ? [...Object.getOwnPropertyNames(value), ...membersOf(Object.getPrototypeOf(value))]
        : [];
    const exportsOf = (version) =>
      release.entries.flatMap((entry) =>
        Object.entries(version.load(entry)).flatMap(([name, value]) => [
          `${entry} ${name}: ${typeof value}`,
          ...membersOf(value.prototype).map((member) => `${entry} ${name}.${member}`),
        ]),
      );
    expect(release.load().systemPlatform).not.toBe(current.load().systemPlatform);
    expect(lost(exportsOf(release), exportsOf(current))).toEqual([]);
  });
});
