import assert from 'node:assert/strict';
import { parseAllDocuments } from 'yaml';
import { DEALER } from '../generate/dealer.js';
import { ashlar } from '../support/cli.js';
import { tempFolder } from '../support/folders.js';

const env = { CARS_KEY: 's3cret.(key)', CARS_ISSUER: 'hidden-issuer', CARS_DEPTH: '41' };

describe('ashlar describe', () => {
  let all, json, wrong;

  before(async () => {
    const cwd = tempFolder(DEALER);
    const run = (...args) => ashlar(['describe', '--app', '.', ...args], { cwd, env });
    [all, json, wrong] = await Promise.all([run(), run('offer', '--format', 'json'), run('ofer')]);
  });

  it('prints each manifest as YAML, with what was added and by whom', () => {
    const manifests = parseAllDocuments(all.stdout).map((document) => document.toJS());
    assert.deepEqual(
      manifests.map(({ name }) => name),
      ['dealer', 'offer', 'seller', 'north'],
    );
    assert.match(JSON.stringify(manifests[1].policies), /has_role\('clerk'\)/);
    assert.match(all.stdout, /# added by rbac/);
    assert.match(all.stdout, /^# rbac: .*clerk/m);
    assert.match(all.stdout, /seller_id: \{ type: uuid \} # added by the relationship seller/);
    assert.doesNotMatch(all.stdout, /sortable/);
  });

  it('gives one manifest, with its defaults, as JSON', () => {
    const [{ manifest, explanations }, ...others] = JSON.parse(json.stdout);
    assert.deepEqual(others, []);
    assert.equal(manifest.cars.doors, 4);
    assert.deepEqual(manifest.cars.models[0], { make: 'mazda', model: '6' });
    assert.deepEqual(
      explanations.map(({ extension }) => extension),
      ['rbac', 'cars'],
    );
  });

  it('prints no value of env(), nor the copies that an extension made', () => {
    assert.doesNotMatch(all.stdout + json.stdout, /s3cret|hidden-issuer|41/);
    assert.match(all.stdout, /include_depth: =env\('CARS_DEPTH', '3'\)/);
    assert.match(all.stdout, /default: feed\/<env\('CARS_KEY', 'none'\)>/);
    assert.match(all.stdout, /# cars: reads with <env\('CARS_KEY', 'none'\)>/);
  });

  it('suggests the name that was meant', () => {
    assert.equal(wrong.status, 1);
    assert.match(wrong.stderr, /no manifest "ofer"\n.*did you mean "offer"/);
  });
});
