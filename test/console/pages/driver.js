/* global addEventListener, location */
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import axe from 'axe-core';
import { PATIENCE_MS } from '../../support/browser.js';
import { eventually } from '../../support/cli.js';

/** Polls until `look` gives that, and shows the difference if it never does. */
export async function becomes(look, expected) {
  let seen;
  const matches = async () => isDeepStrictEqual((seen = await look()), expected);
  await eventually(matches, PATIENCE_MS).catch(() => assert.deepEqual(seen, expected));
}

async function visit(addresses) {
  for (const key of Object.keys(sessionStorage))
    if (key.includes('.draft.')) sessionStorage.removeItem(key);
  for (const address of addresses) {
    location.hash = address;
    await new Promise((resolve) => addEventListener('hashchange', resolve, { once: true }));
  }
}

/** What a person does with the console, by the names that a screen reader would give. */
export function drive(page, { api }) {
  const named = (role) => (name) => page.getByRole(role, { name, exact: true });
  const [button, link] = [named('button'), named('link')];
  const field = (label) => page.getByLabel(label, { exact: true });
  const sees = (text) => page.getByText(text).first().waitFor();

  /** Goes by way of another page, so that nothing is left of what an earlier test typed. */
  async function open(path) {
    if (!page.url().startsWith(api.url)) await page.goto(`${api.url}/console#/${path}`);
    else await page.evaluate(visit, ['#/elsewhere', `#/${path}`]);
  }

  async function fill(values) {
    for (const [label, text] of Object.entries(values)) await field(label).fill(text);
  }

  /** Types into a record picker, and takes the first choice. */
  async function choose(label, text) {
    await field(label).fill(text);
    await page.getByRole('listbox').getByRole('option', { selected: true }).click();
  }

  /** Fails if the page, as it is shown, breaks a rule of axe-core. */
  async function assertAccessible() {
    if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
    const { violations } = await page.evaluate('axe.run({ resultTypes: ["violations"] })');
    assert.deepEqual(
      violations.map(({ id, nodes }) => `${id} at ${page.url()}: ${nodes[0].html}`),
      [],
    );
  }

  async function actAs(roles) {
    await page.getByTitle('Choose who you act as').click();
    await page.getByRole('dialog').getByLabel('roles').fill(roles);
    await page.keyboard.press('Enter');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
  }

  return {
    ...{ page, api, button, link, field, sees, open, fill, choose, actAs, assertAccessible },
    heading: (name) => named('heading')(name).waitFor(),
    hasRows: (ids) => becomes(() => page.locator('tbody th').allTextContents(), ids.map(String)),
    /** The text that describes a field: its errors, then its help. */
    notesOn: (label) =>
      field(label).evaluate(
        (input) =>
          input.ownerDocument.getElementById(input.getAttribute('aria-describedby')).textContent,
      ),
    stored: async (path) => (await api.get(`/api/${path}`)).body.data,
  };
}
