import { parseAllDocuments, type YAMLError } from 'yaml';
import { YamlConverter, withinNodeLimit } from './from-yaml.js';
import type { Node } from './node.js';
import type { Problems } from './problems.js';
import type { SourceFile } from './source-file.js';

const QUOTE_IT = 'if this is an expression or a sentence, quote all of it';

/** Errors that come from pasting text, which the parser's own messages do not name. */
const PASTE_ERRORS = [
  [/^\s*```/, 'this line is a Markdown fence', 'take it out'],
  [/^\s*\/[/*]/, 'neither JSON nor YAML has this kind of comment', 'start it with #'],
  [/(^ *|[:-])\u00A0/, 'this line has a no-break space', 'type a plain space in its place'],
] as const;

/**
 * Parses the manifests of a file: each YAML document, or each item of a document that is a list.
 */
export function parseFile(file: SourceFile, problems: Problems): Node[] {
  if (!withinNodeLimit(file, problems)) return [];
  const documents = parseAllDocuments(file.text, {
    schema: 'core',
    resolveKnownTags: false,
    prettyErrors: false,
    // The library's own search for repeated keys takes quadratic time.
    uniqueKeys: false,
  });
  const converter = new YamlConverter(file, problems);
  return documents.flatMap((document) => {
    const tags = document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
    const faults = [...document.errors, ...tags];
    // Only a document's first error is reported, because later ones mostly follow from it.
    const [fault] = faults.sort((a, b) => a.pos[0] - b.pos[0]);
    if (fault) reportSyntax(file, fault, problems);
    const node = fault ? undefined : problems.attempt(() => converter.document(document.contents));
    return node === undefined || node.value === null ? [] : (node.items ?? [node]);
  });
}

function reportSyntax(file: SourceFile, fault: YAMLError, problems: Problems): void {
  const start = Math.min(fault.pos[0], file.text.trimEnd().length);
  const position = file.position({ start, end: fault.pos[1] });
  const [message, hint] = describeSyntaxError(fault, position.excerpt ?? '');
  problems.add({ severity: 'error', code: 'syntax', message, hint, ...position });
}

function describeSyntaxError({ code, message }: YAMLError, line: string): [string, string?] {
  const said = message.charAt(0).toLowerCase() + message.slice(1);
  const pasted = PASTE_ERRORS.find(([pattern]) => pattern.test(line));
  if (pasted) return [pasted[1], pasted[2]];
  if (code === 'RESOURCE_EXHAUSTION') return ['this is nested too deeply'];
  if (code === 'TAB_AS_INDENT') return ['YAML is indented with spaces, not tabs'];
  if (code === 'TAG_RESOLVE_FAILED') {
    return ['YAML reads "!" as a tag', 'in an expression write "not"; quote any other text'];
  }
  if (code === 'MULTILINE_IMPLICIT_KEY' && /^\s*\w+:\S/.test(line)) {
    return ['YAML needs a space after the colon of a key'];
  }
  if (/[{[].*(\w\(|(\bin|[=<>]) *\[)/.test(line)) {
    return [said, 'inside { } or [ ], YAML cuts an expression at a comma or bracket: quote it'];
  }
  if (code === 'BLOCK_AS_IMPLICIT_KEY' && !/: .*: /.test(line)) {
    return [said, 'check the indentation of this line and the next'];
  }
  const needsQuotes = ['BLOCK_AS_IMPLICIT_KEY', 'UNEXPECTED_TOKEN', 'BAD_SCALAR_START'];
  return needsQuotes.includes(code) && line.includes(': ') ? [said, QUOTE_IT] : [said];
}
