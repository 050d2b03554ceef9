// Uploads and downloads one large file, and prints the server's peak memory.
// Usage: node test/bench/files.js [MEGABYTES] [s3]
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { manifestsWith } from '../extensions/files/app.js';
import { cleanUpTo } from '../support/cleanup.js';
import { startServer } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';
import { SECRET, tokenFor } from '../support/http.js';

const MEGABYTES = Number(process.argv[2] ?? 1024);
const TARGET_MB = 200;
const PRINT_PEAK = "process.on('exit', () => console.log('peak', process.resourceUsage().maxRSS));";

const sent = createHash('sha1');

function* form() {
  const block = randomBytes(2 ** 20);
  yield '--boundary\r\ncontent-disposition: form-data; name="attachment"; filename="large"\r\n\r\n';
  for (let count = 0; count < MEGABYTES; count++) {
    sent.update(block);
    yield block;
  }
  yield '\r\n--boundary--\r\n';
}

async function secondsOf(work) {
  const start = performance.now();
  await work();
  return ((performance.now() - start) / 1000).toFixed(1);
}

try {
  const s3 =
    process.argv[3] === 's3' && (await (await import('../support/s3-server.js')).startS3());
  const cwd = tempFolder({
    'manifests/app.yaml': manifestsWith(s3 ? s3.urlOf('bench') : undefined),
    'peak.cjs': PRINT_PEAK,
  });
  const server = await startServer(['serve', '--migrate'], {
    cwd,
    env: { ...s3.env, ASHLAR_JWT_SECRET: SECRET, NODE_OPTIONS: '--require ./peak.cjs' },
  });
  const authorization = `Bearer ${await tokenFor({ id: 'ann' })}`;

  let file;
  const up = await secondsOf(async () => {
    const upload = request(`${server.url}/api/tickets`, {
      method: 'POST',
      headers: { authorization, 'content-type': 'multipart/form-data; boundary=boundary' },
    });
    const [[response]] = await Promise.all([once(upload, 'response'), pipeline(form(), upload)]);
    const body = await json(response);
    assert.equal(response.statusCode, 201, JSON.stringify(body));
    file = body.data.attributes.attachment;
  });
  const down = await secondsOf(async () => {
    const received = createHash('sha1');
    const { body } = await fetch(server.url + file.url, { headers: { authorization } });
    for await (const chunk of body) received.update(chunk);
    assert.equal(received.digest('hex'), sent.digest('hex'));
  });

  server.child.kill('SIGTERM');
  await server.ended;
  const peak = Math.round(Number(/peak (\d+)/.exec(server.stdout)[1]) / 1024);
  console.log(
    `${MEGABYTES} MB up in ${up} s and down in ${down} s, with a peak of ${peak} MB (target: under ${TARGET_MB} MB)`,
  );
} finally {
  await cleanUpTo(0);
}
