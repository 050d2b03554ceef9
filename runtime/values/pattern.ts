import { createRequire } from 'node:module';
import type * as Re2 from 're2js';
import { messageOf } from '../errors/ashlar-error.js';

const require = createRequire(import.meta.url);

/**
 * Compiles a pattern into a function that finds a match anywhere in a text, in linear time. It
 * throws if the pattern is not valid. The engine is loaded on first use, as most apps have no
 * pattern.
 */
export function compilePattern(source: string): (text: string) => boolean {
  const { RE2JS } = require('re2js') as typeof Re2;
  try {
    const pattern = RE2JS.compile(source);
    return (text) => pattern.test(text);
  } catch (error) {
    const reason = messageOf(error).replace(/^error parsing regexp: /, '');
    const note = /\(\?<?[=!]|\\[1-9]/.test(source)
      ? ' (patterns run in linear time, so they have no look-around or back-references)'
      : '';
    throw new SyntaxError(`the pattern is not valid: ${reason}${note}`, { cause: error });
  }
}
