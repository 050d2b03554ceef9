import assert from 'node:assert/strict';
import createClient from 'openapi-fetch';
import type { paths } from './api.js';
import { exactly } from './expect.js';

export async function useApi(baseUrl: string): Promise<void> {
  const client = createClient<paths>({ baseUrl });
  const body = { title: 'Clock', fee: '12.50', parts: [{ name: 'Spring' }] };
  const { data: created } = await client.POST('/api/jobs', { body });
  assert.ok(created);
  const path = { id: created.data.id };

  await client.PATCH('/api/jobs/{id}', {
    params: { path },
    headers: { 'content-type': 'application/vnd.api+json' },
    body: { data: { type: 'jobs', id: path.id, attributes: { state: 'done' } } },
  });
  const { data: page } = await client.GET('/api/jobs', {
    params: {
      query: {
        'filter[state]': 'done',
        'filter[fee]': { gte: '10', lt: '20' },
        sort: ['-title', 'id'],
        include: ['parts', 'owner.books'],
        'fields[jobs]': ['state', 'part_count', 'parts'],
        fields: { parts: 'name' },
        'page[count]': true,
      },
    },
  });
  assert.ok(page?.included);
  exactly<'open' | 'done' | undefined>()(page.data[0].attributes.state);
  assert.deepEqual(page.data[0].attributes, { state: 'done', part_count: 1 });
  const [part] = page.included.filter((record) => record.type === 'parts');
  assert.deepEqual([part.attributes, page.meta?.page.total], [{ name: 'Spring' }, 1]);

  const { data: can } = await client.GET('/api/jobs/{id}/-/can', { params: { path } });
  assert.equal(exactly<boolean | 'maybe' | undefined>()(can?.meta.actions.retitle), true);

  const query = { 'action_args[lengths]': [100, 200] };
  assert.deepEqual((await client.GET('/api/books/-/among', { params: { query } })).data?.data, []);
  const weighed = await client.POST('/api/jsons/-/weigh', { body: { number: 2 } });
  assert.equal(exactly<number | undefined>()(weighed.data?.meta.result), 4);
  const quoted = await client.POST('/api/-/reactors/quote', { body: { hours: 2 } });
  assert.deepEqual(quoted.data?.meta.run.result, { price: 20 });
  const { error } = await client.POST('/api/jobs', { body: { title: 'ab' } });
  assert.deepEqual(error?.errors[0].source, { pointer: '/title' });
  assert.equal((await client.DELETE('/api/jobs/{id}', { params: { path } })).response.status, 204);
}

export async function misuseApi(): Promise<void> {
  const client = createClient<paths>();
  // @ts-expect-error no such route
  await client.GET('/api/secret_audits');
  // @ts-expect-error a required input is missing
  await client.POST('/api/jobs', { body: { fee: '1' } });
  // @ts-expect-error no such field
  await client.GET('/api/jobs', { params: { query: { 'fields[jobs]': ['titel'] } } });
}
