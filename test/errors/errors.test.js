import assert from 'node:assert/strict';
import { AshlarError, LoadError } from 'ashlar';

describe('errors', () => {
  it('takes its code from the first of its errors', () => {
    const error = new AshlarError([
      { code: 'required', message: 'name is required', field: 'name' },
      { code: 'invalid', message: 'age must be an integer', field: 'age' },
    ]);
    assert.equal(error.code, 'required');
    assert.equal(error.errors.length, 2);
  });

  it('shows a mistake in a manifest with its line, a caret and a hint', () => {
    const error = new LoadError([
      {
        severity: 'error',
        code: 'unknown_field',
        message: 'invoice has no field "totl"',
        hint: 'did you mean "total"?',
        file: 'invoice.yaml',
        line: 14,
        column: 17,
        length: 4,
        excerpt: '  authorize_if: totl < 100',
      },
    ]);
    assert.deepEqual(error.message.split('\n'), [
      'invoice.yaml:14:17: error: invoice has no field "totl"',
      '   14 |   authorize_if: totl < 100',
      '      |                 ^^^^',
      '   hint: did you mean "total"?',
    ]);
  });
});
