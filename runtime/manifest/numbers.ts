import type { Node, Origin } from './node.js';

/**
 * Builds the node for a number. One that a double would change, such as 9007199254740993 or `.inf`,
 * keeps its text as its value.
 */
export function numberNode(value: number, numberText: string, origin: Origin): Node {
  return { value: isExact(value, numberText) ? value : numberText, origin, numberText };
}

function isExact(value: number, text: string): boolean {
  if (!Number.isFinite(value)) return false;
  if (/^0[xo]/.test(text)) return Number.isSafeInteger(value);
  return significantDigits(text) === significantDigits(String(value));
}

function significantDigits(text: string): string {
  const [mantissa = ''] = text.split(/e/i);
  return /[1-9](\d*[1-9])?/.exec(mantissa.replace('.', ''))?.[0] ?? '';
}
