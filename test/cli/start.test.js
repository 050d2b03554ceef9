import assert from 'node:assert/strict';
import { join } from 'node:path';
import { ashlar, startServer } from '../support/cli.js';
import { STORE, tempFolder } from '../support/folders.js';

// The precompiled schemas use two small helpers of ajv, which are not its compiler.
const TELL_MODULES = `process.on('exit', () =>
  console.log(JSON.stringify([...new Set(Object.keys(require.cache)
    .filter((path) => !/ajv.dist.runtime/.test(path)).map((path) =>
    /.*node_modules.([\\w@.-]+)/.exec(path)?.[1]))])))`;

describe('the start of a command', () => {
  const watched = () => {
    const script = join(tempFolder({ 'tell.cjs': TELL_MODULES }), 'tell.cjs');
    return { env: { NODE_OPTIONS: `--require ${JSON.stringify(script)}` } };
  };
  const loadedAmong = ({ stdout }, packages) => {
    const loaded = JSON.parse(stdout.trim().split('\n').at(-1));
    return packages.filter((name) => loaded.includes(name));
  };
  const HEAVY = [
    'yaml',
    'knex',
    'fastify',
    'ajv',
    'graphql',
    'bullmq',
    'pg',
    'mysql2',
    '@opentelemetry',
  ];

  it('loads no database, server or compiler of schemas for check', async () => {
    const checked = await ashlar(['check', '--app', STORE], watched());
    assert.deepEqual(loadedAmong(checked, HEAVY), ['yaml']);
  });

  it('loads for serve only what every request needs', async () => {
    const server = await startServer(['serve', '--app', STORE, '--database', 'memory'], watched());
    server.child.kill();
    await server.ended;
    assert.deepEqual(loadedAmong(server, HEAVY), ['yaml', 'knex', 'fastify']);
  });
});
