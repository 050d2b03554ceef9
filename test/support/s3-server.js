import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { AwsClient } from 'aws4fetch';
import { onCleanup } from './cleanup.js';
import { eventually } from './cli.js';
import { tempFolder } from './folders.js';
import { missing } from './missing.js';
import { freePort } from './ports.js';

export const hasS3Server = spawnSync('weed', ['version']).status === 0;
if (!hasS3Server) missing('weed, the server of SeaweedFS');

const [ACCESS_KEY, SECRET_KEY] = ['tester', 'a secret for tests only'];
const IDENTITIES = {
  identities: [
    {
      name: 'tester',
      credentials: [{ accessKey: ACCESS_KEY, secretKey: SECRET_KEY }],
      actions: ['Admin', 'Read', 'Write', 'List'],
    },
  ],
};

/** Starts SeaweedFS on loopback, with one bucket. It checks the signature of every request. */
export async function startS3() {
  const folder = tempFolder({ 's3.json': JSON.stringify(IDENTITIES) });
  const ports = new Map();
  for (const part of ['master', 'volume', 'filer', 's3']) {
    ports.set(`${part}.port`, await freePort()).set(`${part}.port.grpc`, await freePort());
  }
  const settings = {
    ...Object.fromEntries(ports),
    dir: folder,
    ip: '127.0.0.1',
    'ip.bind': '127.0.0.1',
    'master.telemetry': false,
    'master.volumeSizeLimitMB': 2000,
    'volume.max': 20,
    's3.config': join(folder, 's3.json'),
    's3.port.iceberg': 0,
    's3.localSocket': join(folder, 's3.sock'),
    'filer.localSocket': join(folder, 'filer.sock'),
  };
  const flags = Object.entries(settings).map(([name, value]) => `-${name}=${value}`);
  const child = spawn('weed', ['server', '-s3', ...flags], { cwd: folder, stdio: 'ignore' });
  const ended = once(child, 'close');
  onCleanup(() => child.kill('SIGKILL') && ended);

  const endpoint = `http://127.0.0.1:${ports.get('s3.port')}`;
  const client = new AwsClient({
    accessKeyId: ACCESS_KEY,
    secretAccessKey: SECRET_KEY,
    service: 's3',
    region: 'us-east-1',
    retries: 0,
  });
  const send = (method, path, body) => client.fetch(`${endpoint}/files${path}`, { method, body });
  await eventually(
    () =>
      send('PUT', '').then(
        ({ ok }) => ok,
        () => false,
      ),
    90_000,
  );
  const keysIn = async (query) =>
    [...(await (await send('GET', query)).text()).matchAll(/<Key>(.*?)<\/Key>/g)].map(
      ([, key]) => key,
    );
  return {
    env: { AWS_ACCESS_KEY_ID: ACCESS_KEY, AWS_SECRET_ACCESS_KEY: SECRET_KEY },
    urlOf: (prefix) => `s3://files/${prefix}?endpoint=${endpoint}`,
    put: (key, body) => send('PUT', `/${key}`, body),
    /** Lists the objects under a prefix, and the uploads in parts that have not ended. */
    list: async (prefix) => [
      ...(await keysIn(`?list-type=2&prefix=${prefix}/`)),
      ...(await keysIn(`?uploads&prefix=${prefix}/`)),
    ],
  };
}
