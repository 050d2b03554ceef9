import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { PROJECT } from '../support/folders.js';

const OPTIONS = {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
  lib: ['lib.es5.d.ts'],
  types: [],
  strict: true,
};
const sourceOf = (built) => join(PROJECT, built.replace('dist', 'runtime').replace(/js$/, 'ts'));

/** Without the packages' own types, which would take most of the time. */
function programOf(entries) {
  const host = ts.createCompilerHost(OPTIONS);
  host.resolveModuleNameLiterals = (names, from) =>
    names.map(({ text }) =>
      text.startsWith('.') ? ts.resolveModuleName(text, from, OPTIONS, host) : {},
    );
  return ts.createProgram(entries, OPTIONS, host);
}

function isPublic({ name, declarations: [declaration] = [] }) {
  if (declaration === undefined || /^(#|__@|prototype$)/.test(name)) return false;
  const hidden =
    ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier;
  return !hidden && !declaration.getSourceFile().isDeclarationFile;
}

/** The properties of a type, or the strings of a union, such as the error codes. */
function membersOf(type) {
  if (type.isStringLiteral()) return [`'${type.value}'`];
  if (type.isUnion()) return type.types.flatMap(membersOf);
  return type
    .getProperties()
    .filter(isPublic)
    .map(({ name }) => name);
}

function linesOf(checker, from, exported) {
  const symbol =
    exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  const types = [
    ...(symbol.flags & ts.SymbolFlags.Type ? [checker.getDeclaredTypeOfSymbol(symbol)] : []),
    ...(symbol.flags & ts.SymbolFlags.Value ? [checker.getTypeOfSymbol(symbol)] : []),
  ];
  const name = `type ${from} ${exported.name}`;
  return [name, ...types.flatMap(membersOf).map((member) => `${name}.${member}`)];
}

/** What the package exports: its entries, their values, and every name's type with its members. */
export async function exportedNames() {
  const { exports, bin } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  const modules = Object.entries(exports)
    .filter(([, target]) => target.default)
    .map(([entry, target]) => [join('ashlar', entry), sourceOf(target.default)]);
  const program = programOf(modules.map(([, source]) => source));
  const checker = program.getTypeChecker();
  const lines = [
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...Object.keys(exports).map((entry) => `entry ${join('ashlar', entry)}`),
  ];
  for (const [from, source] of modules) {
    const module = checker.getSymbolAtLocation(program.getSourceFile(source));
    lines.push(
      ...checker.getExportsOfModule(module).flatMap((each) => linesOf(checker, from, each)),
    );
    lines.push(...Object.keys(await import(from)).map((name) => `value ${from} ${name}`));
  }
  return lines;
}
