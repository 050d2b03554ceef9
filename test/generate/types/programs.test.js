import assert from 'node:assert/strict';
import { startServer } from '../../support/cli.js';
import { PROJECT, tempFolder } from '../../support/folders.js';
import { typeScriptProject } from '../programs/project.js';
import { WORKSHOP_FILES } from '../workshop.js';

describe('programs that use the generated types', () => {
  let project, manifests, complaints;

  before(async () => {
    manifests = tempFolder(WORKSHOP_FILES);
    project = typeScriptProject(['right.ts', 'wrong.ts', 'over-network.ts'], {
      skipLibCheck: true,
    });
    project.link('ashlar', PROJECT);
    // Not a .d.ts, which skipLibCheck would leave unchecked.
    await project.generate('types', manifests, 'types.ts');
    complaints = await project.complaints();
  });

  it('compile where they are right, and fail on each line that is wrong', () => {
    assert.equal(complaints, '');
  });

  it('get from the app what the types say', async () => {
    await (await project.import('right.js')).typed(manifests);
  });

  it('get the same through ashlar/client', async () => {
    const { url } = await startServer(['serve', '--app', manifests, '--database', 'memory']);
    await (await project.import('over-network.js')).useClient(url);
  });
});
