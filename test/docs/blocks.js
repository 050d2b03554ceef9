const FENCE = /^( *)(`{3,})([^\n`]*)\n([\s\S]*?)^\1\2$/gm;

// A block in one of these must say what it is, so that no example goes unchecked by oversight.
const MUST_BE_MARKED = ['yaml', 'yml', 'ts', 'typescript', 'javascript', 'bash', 'shell'];

/**
 * The steps of a page, in order. Each has a `kind` (`file`, `sh`, `js` or `serve`), its `text` and
 * `line`, and the `output` blocks that follow it.
 */
export function stepsOf(markdown) {
  const steps = [];
  for (const block of blocksOf(markdown)) {
    if (block.marks.includes('excerpt')) continue;
    if (block.marks.includes('output')) {
      const ran = steps.findLast(({ kind }) => kind !== 'file');
      if (ran === undefined) throw new Error(`line ${block.line}: output, but nothing has run`);
      ran.output.push(block);
    } else {
      const step = toStep(block);
      if (step !== undefined) steps.push({ ...step, ...block, output: [] });
    }
  }
  return steps;
}

/** The example app that the page starts from, if it names one. */
export function appOf(markdown) {
  return /^<!-- app: (\w+) -->$/m.exec(markdown)?.[1];
}

/** The lines of an output block that were not printed. `…` stands for any text. */
export function missingLines({ language, text }, printed) {
  // JSON may be laid out in any way, and any member may be the last.
  const plain = (line) =>
    language === 'json' ? line.replace(/\s+/g, '').replace(/,$/, '') : line.trim();
  const all = plain(printed);
  return text.split('\n').filter((line) => !hasInOrder(all, plain(line).split('…')));
}

function hasInOrder(text, parts) {
  let from = 0;
  for (const part of parts) {
    const at = text.indexOf(part, from);
    if (at === -1) return false;
    from = at + part.length;
  }
  return true;
}

function blocksOf(markdown) {
  return [...markdown.matchAll(FENCE)].map((match) => {
    const [, indent, , info, body] = match;
    const [language, ...marks] = info.trim().split(/\s+/);
    const line = markdown.slice(0, match.index).split('\n').length;
    return { language, marks, line, text: body.replace(new RegExp(`^${indent}`, 'gm'), '') };
  });
}

function toStep({ language, marks, line }) {
  const [mark, ...more] = marks;
  const runs = language === 'sh' || language === 'js';
  if (more.length === 0) {
    if (mark?.startsWith('file=')) return { kind: 'file', path: mark.slice('file='.length) };
    if (runs && mark === 'serve') return { kind: 'serve' };
    if (runs && (mark ?? 'fails') === 'fails') return { kind: language, fails: mark === 'fails' };
    if (mark === undefined && !MUST_BE_MARKED.includes(language)) return undefined;
  }
  const info = [language, ...marks].join(' ');
  throw new Error(`line ${line}: "${info}" is neither run, nor a file=PATH, nor an excerpt`);
}
