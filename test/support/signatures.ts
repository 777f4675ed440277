// The package's declarations and those in the API reference, each as lines that can be compared.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { PAGES, programsIn } from './docs.ts';
import { documentedCodes } from './error-codes.ts';
import { ROOT } from './processes.ts';

const REFERENCE_PAGES = PAGES.filter((page) => /^docs\/(api.*|errors)\.md$/.test(page));
const COMPILER_OPTIONS = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  types: ['node'],
  strict: true,
};

const parse = (name, text) => ts.createSourceFile(name, text, ts.ScriptTarget.Latest, true);
const declarationsIn = (file) =>
  file.statements.flatMap((each) => each.declarationList?.declarations ?? each);

/** The page of errors declares this type by its tables. */
const unionOfCodes = () =>
  `export type IcefloeErrorCode = '${documentedCodes({ folder: ROOT }).join("' | '")}';`;

/** The `ts` blocks of each page as one declaration file, which imports what only the other pages declare. */
function referenceFiles() {
  const pages = REFERENCE_PAGES.map((page) => {
    const text = [...programsIn(page, 'ts'), page === 'docs/errors.md' ? unionOfCodes() : ''].join('\n');
    const names = declarationsIn(parse(page, text)).flatMap(({ name }) => name?.text ?? []);
    return { path: join(ROOT, page.replace(/md$/, 'd.ts')), text, names };
  });
  const homes = new Map(pages.flatMap(({ path, names }) => names.map((name) => [name, path])));
  return new Map(
    pages.map(({ path, text, names }) => {
      const imports = [...homes]
        .filter(([name]) => !names.includes(name))
        .map(([name, home]) => `import { ${name} } from ${JSON.stringify(home.replace(/d\.ts$/, 'js'))};`);
      return [path, [text, ...imports].join('\n')];
    }),
  );
}

/**
 * Describes exports with one line for each function, constant, type and public member. A type that is not exported
 * is written out in place, so the reference may name, inline or flatten such types as it likes. The names of
 * parameters and `readonly` on a property do not count.
 */
function linesOf(checker, exported) {
  const symbols = new Set(exported.map(({ symbol }) => symbol));
  const isForeign = (symbol) =>
    symbol?.declarations?.some((each) => each.getSourceFile().fileName.includes('/node_modules/'));
  const isPublic = (declaration) =>
    !declaration ||
    !(
      ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier ||
      (declaration.name && ts.isPrivateIdentifier(declaration.name))
    );
  const isNamed = (type) => type.objectFlags & (ts.ObjectFlags.ClassOrInterface | ts.ObjectFlags.Reference);
  const listOf = (types) => types.map(describe).join(', ');

  function signatureOf(signature) {
    const generics = (signature.typeParameters ?? []).map((each) => {
      const [constraint, fallback] = [each.getConstraint(), each.getDefault()];
      return [
        each.symbol.name,
        constraint && `extends ${describe(constraint)}`,
        fallback && `= ${describe(fallback)}`,
      ]
        .filter(Boolean)
        .join(' ');
    });
    const parameters = signature.parameters.map((each) => {
      const { dotDotDotToken, questionToken } = each.valueDeclaration;
      return `${dotDotDotToken ? '...' : ''}${describe(checker.getTypeOfSymbol(each))}${questionToken ? '?' : ''}`;
    });
    const head = generics.length > 0 ? `<${generics.join(', ')}>` : '';
    return `${head}(${parameters.join(', ')}) => ${describe(signature.getReturnType())}`;
  }

  function membersOf(type) {
    const properties = type
      .getProperties()
      .filter((each) => each.name !== 'prototype' && !isForeign(each) && isPublic(each.valueDeclaration));
    return [
      ...properties.map((each) => {
        const optional = each.flags & ts.SymbolFlags.Optional ? '?' : '';
        return `${each.name}${optional}: ${describe(checker.getTypeOfSymbol(each))}`;
      }),
      ...checker
        .getIndexInfosOfType(type)
        .map((each) => `[${describe(each.keyType)}]: ${describe(each.type)}`),
      ...type.getCallSignatures().map(signatureOf),
      ...type
        .getConstructSignatures()
        .filter(({ declaration }) => isPublic(declaration))
        .map((each) => `new ${signatureOf(each)}`),
    ].sort();
  }

  function describe(type) {
    if (type.isUnionOrIntersection())
      return `(${type.types
        .map(describe)
        .sort()
        .join(type.isUnion() ? ' | ' : ' & ')})`;
    if (type.flags & ts.TypeFlags.IndexedAccess)
      return `${describe(type.objectType)}[${describe(type.indexType)}]`;
    if (!(type.flags & ts.TypeFlags.Object)) return checker.typeToString(type);
    const typeArguments = type.objectFlags & ts.ObjectFlags.Reference ? checker.getTypeArguments(type) : [];
    if (checker.isTupleType(type)) return `[${listOf(typeArguments)}] of ${type.target.minLength} at least`;
    if (!isNamed(type) || !(symbols.has(type.symbol) || isForeign(type.symbol)))
      return `{ ${membersOf(type).join('; ')} }`;
    return type.symbol.name + (typeArguments.length > 0 ? `<${listOf(typeArguments)}>` : '');
  }

  const partsOf = (type) =>
    type.flags & ts.TypeFlags.Object && !(isNamed(type) && isForeign(type.symbol))
      ? ['{}', ...membersOf(type)]
      : [describe(type)];
  const lines = exported.flatMap(({ name, symbol, isValue }) => {
    const isType = symbol.flags & ts.SymbolFlags.Type;
    return [
      ...(isValue ? partsOf(checker.getTypeOfSymbol(symbol)).map((part) => `value ${name} ${part}`) : []),
      ...(isType
        ? partsOf(checker.getDeclaredTypeOfSymbol(symbol)).map((part) => `type ${name} ${part}`)
        : []),
    ];
  });
  return [...new Set(lines)].sort();
}

/** Compiles the built declarations of every entry together with the reference. */
export function readSignatures() {
  const entries = Object.values(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).exports).flatMap(
    ({ types }) => (types ? join(ROOT, types) : []),
  );
  const reference = referenceFiles();
  const host = ts.createCompilerHost(COMPILER_OPTIONS);
  host.fileExists = (path) => reference.has(join(path)) || ts.sys.fileExists(path);
  host.readFile = (path) => reference.get(join(path)) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...entries, ...reference.keys()], COMPILER_OPTIONS, host);
  const checker = program.getTypeChecker();

  const exportsOf = (path) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(path));
    const values = checker.getTypeOfSymbol(module).getProperties();
    return checker.getExportsOfModule(module).map((each) => ({
      name: each.name,
      symbol: each.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(each) : each,
      isValue: values.some(({ name }) => name === each.name),
    }));
  };
  // A declaration file exports all that it declares, but the reference writes `export` only where the package does.
  const saysExport = ({ symbol }) =>
    ts.getCombinedModifierFlags(symbol.declarations[0]) & ts.ModifierFlags.Export;
  const files = [...reference.keys()].map((path) => program.getSourceFile(path));
  return {
    declared: linesOf(checker, entries.flatMap(exportsOf)),
    documented: linesOf(checker, [...reference.keys()].flatMap(exportsOf).filter(saysExport)),
    mistakes: files
      .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
      .map(
        ({ file, messageText }) => `${file.fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
      ),
  };
}
