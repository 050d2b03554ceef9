import assert from 'node:assert/strict';
import { runPage } from './run-page.js';

const page = (...blocks) => blocks.map(([info, text]) => `~~~${info}\n${text}\n~~~\n`).join('\n');
const run = (...blocks) => runPage(page(...blocks).replaceAll('~~~', '```'));

describe('the runner of examples', () => {
  it('writes files, and keeps variables and the folder between blocks', () =>
    run(
      ['yaml file=sub/a.yaml', 'kept: yes'],
      ['sh', 'NAME=a.yaml\ncd sub'],
      ['sh', 'cat $NAME'],
      ['text output', 'kept: …'],
      ['sh fails', 'cat missing'],
      ['sh excerpt', 'exit 1'],
    ));

  it('serves on a port of its own, and reads JSON in any layout', () =>
    run(
      [
        'js serve',
        `import http from 'node:http';
         http.createServer((_, out) => out.end('{"a":1,"b":2}')).listen(4000, '127.0.0.1');`,
      ],
      ['sh', 'curl -s http://127.0.0.1:4000/'],
      ['json output', '{\n  "b": 2,\n  "a": 1\n}'],
    ));

  for (const [fault, message, ...blocks] of [
    ['a command that fails midway', /line 1: ended with status 1/, ['sh', 'false\ntrue']],
    ['a failure that does not happen', /status 0/, ['sh fails', 'true']],
    ['a script that throws', /boom/, ['js', 'throw new Error("boom")']],
    ['other output', /did not print:\ntwo/, ['sh', 'echo one'], ['text output', 'one\ntwo']],
    ['a server that ends', /the server ended/, ['sh serve', 'true']],
    ['a manifest that nothing checks', /neither run/, ['yaml', 'kind: app']],
  ]) {
    it(`notices ${fault}`, () => assert.rejects(run(...blocks), message));
  }
});
