import type { Position } from '../errors/diagnostic.js';

// Longer lines are not quoted in diagnostics, since a minified file is one line.
const MAX_EXCERPT_LENGTH = 400;

/** Offsets into the text of a file. */
export interface FileSpan {
  readonly start: number;
  readonly end: number;
}

/** The text of a manifest file, with `\n` for every line end. */
export class SourceFile {
  #lineStarts?: number[];

  constructor(
    /** The name that diagnostics print. */
    readonly name: string,
    /** The absolute path. */
    readonly path: string,
    readonly text: string,
  ) {}

  position({ start, end }: FileSpan): Position {
    const starts = (this.#lineStarts ??= findLineStarts(this.text));
    const index = lastAtOrBefore(starts, start);
    const lineStart = starts[index] ?? 0;
    const lineEnd = (starts[index + 1] ?? this.text.length + 1) - 1;
    const fits = lineEnd - lineStart <= MAX_EXCERPT_LENGTH;
    return {
      file: this.name,
      line: index + 1,
      column: start - lineStart + 1,
      length: Math.max(1, Math.min(end, lineEnd) - start),
      excerpt: fits ? this.text.slice(lineStart, lineEnd) : undefined,
    };
  }
}

function findLineStarts(text: string): number[] {
  const starts = [0];
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) starts.push(at + 1);
  return starts;
}

function lastAtOrBefore(sorted: readonly number[], value: number): number {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if ((sorted[middle] ?? 0) <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}
