import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { typeScriptProject } from '../generate/programs/project.js';
import { WORKSHOP_FILES } from '../generate/workshop.js';
import { startServer } from '../support/cli.js';
import { PROJECT, STORE, tempFolder } from '../support/folders.js';

const isInstalled = (name) => existsSync(join(PROJECT, 'node_modules', name));

/** As `npm install` would leave it, but with links to this project's copies of the dependencies. */
async function installPackage({ folder, run, link }) {
  const packed = await run('npm', 'pack', PROJECT, '--silent');
  const installed = join(folder, 'node_modules/ashlar');
  mkdirSync(installed, { recursive: true });
  await run('tar', '-xzf', packed.stdout.trim(), '--strip-components=1', '-C', installed);
  const { dependencies, optionalDependencies } = JSON.parse(
    readFileSync(join(installed, 'package.json')),
  );
  const optional = Object.keys(optionalDependencies).filter(isInstalled);
  for (const name of [...Object.keys(dependencies), ...optional]) link(name);
}

describe('programs that use the packed package and what it generates', function () {
  this.timeout(900_000);
  let project, manifests, complaints;

  before(async () => {
    manifests = tempFolder(WORKSHOP_FILES);
    project = typeScriptProject(['right.ts', 'wrong.ts', 'client.ts', 'over-network.ts'], {
      skipLibCheck: false,
    });
    await installPackage(project);
    project.link('openapi-fetch');
    await project.generate('types', manifests, 'types.d.ts');
    await project.generate('types', STORE, 'store.d.ts');
    await project.generate('openapi', manifests, 'api.json');
    await project.tool('openapi-typescript/bin/cli.js', 'api.json', '-o', 'api.d.ts');
    complaints = await project.complaints();
  });

  it('compile where they are right, and fail on each line that is wrong', () => {
    assert.equal(complaints, '');
  });

  it('get from the app what the types say', async () => {
    await (await project.import('right.js')).typed(manifests);
  });

  it('work through ashlar/client', async () => {
    const { url } = await startServer(['serve', '--app', manifests, '--database', 'memory']);
    await (await project.import('over-network.js')).useClient(url);
  });

  it('work through a client made from the OpenAPI document', async () => {
    const { url } = await startServer(['serve', '--app', manifests, '--database', 'memory']);
    await (await project.import('client.js')).useApi(url);
  });
});
