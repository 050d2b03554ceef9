import { formatPosition, type Position } from '../errors/diagnostic.js';
import type { AnyNode } from './node.js';
import type { FileSpan } from './source-file.js';

/**
 * Returns the position at which to report a node. A scalar is reported at its value, and anything
 * else at its key.
 */
export function positionOf(node: AnyNode): Position {
  const { origin } = node;
  const isScalar = !node.items && !node.entries && origin.end > origin.start;
  return origin.file.position(isScalar ? origin : (origin.key ?? origin));
}

/** Returns a node's position as `file:line:column`. */
export function locationOf(node: AnyNode): string {
  return formatPosition(positionOf(node));
}

/** Returns a node that points at part of a text value, even if YAML quoted or folded that text. */
export function substringNode(node: AnyNode, part: FileSpan): AnyNode {
  if (typeof node.value !== 'string') return node;
  const { origin } = node;
  const found = findPart(origin.file.text.slice(origin.start, origin.end), node.value, part);
  if (found === undefined) return node;
  const [start, end] = [origin.start + found.start, origin.start + found.end];
  return { value: null, origin: { ...origin, start, end } };
}

function findPart(written: string, text: string, part: FileSpan): FileSpan | undefined {
  const whole = written.lastIndexOf(text);
  if (whole !== -1) {
    return { start: whole + part.start, end: whole + Math.max(part.end, part.start + 1) };
  }
  const start = Math.min(part.start, text.trimEnd().length - 1);
  const snippet = text.slice(start, Math.max(part.end, start + 1));
  const [firstWord = snippet] = snippet.split(/\s/);
  for (const piece of [snippet, firstWord]) {
    // Occurrences are counted from the end, because a block's header or an opening quote comes
    // before the text.
    const later = text.slice(start).split(piece).length - 1;
    const found = piece === '' ? undefined : nthFromEnd(written, piece, later);
    if (found !== undefined) return { start: found, end: found + piece.length };
  }
  return undefined;
}

/** Finds the nth occurrence from the end, or the first occurrence if there are fewer than n. */
function nthFromEnd(text: string, piece: string, count: number): number | undefined {
  const starts = [];
  for (let at = text.indexOf(piece); at !== -1; at = text.indexOf(piece, at + piece.length)) {
    starts.push(at);
  }
  return starts.at(-count) ?? starts[0];
}
