import type { ResourceView } from '../../protocol.js';
import {
  displayParameters,
  labelOf,
  labelParameters,
  listOf,
  readForDisplay,
  relatedTo,
  valueOf,
  type ApiDocument,
  type ApiRecord,
} from '../api/documents.js';
import { resourceAt, type Workspace } from '../context.js';
import { holdsSensitive } from '../ui/value.js';
import { withSearch } from './list-query.js';
import { nameOf } from './record-name.js';

/** A record that a picker offers. `details` tells it from others of the same name. */
export interface RecordChoice {
  readonly id: string;
  readonly name: string;
  readonly details: string;
}

const MOST_CHOICES = '12';
const MOST_DETAILS = 3;

/** Finds the records with exactly that name, then those whose name contains it, and last the one with that id. */
export async function findChoices(
  { client, model }: Pick<Workspace, 'client' | 'model'>,
  target: ResourceView,
  typed: string,
): Promise<RecordChoice[]> {
  const { plural, label } = target;
  const text = typed.trim();
  const id = text.replace(/^#/, '');
  const extras = displayParameters(model, target, false);
  const read = (path: string[], ...parameters: string[][]) =>
    readForDisplay(
      client,
      path,
      new URLSearchParams([...parameters, ...labelParameters(target)]),
      extras,
    );
  const list = (...parameters: string[][]) =>
    read([plural], ['page[limit]', MOST_CHOICES], ...parameters);
  const byName = () =>
    label === undefined
      ? [list(...withSearch(target, new URLSearchParams(), text))]
      : [list([`filter[${label}]`, text]), list([`filter[${label}][icontains]`, text])];
  const results = await Promise.allSettled(
    text === '' ? [list()] : [...byName(), read([plural, id])],
  );

  function choiceOf(document: ApiDocument, record: ApiRecord): RecordChoice {
    const parents = target.relationships.flatMap(({ name, target: parent }) =>
      relatedTo(document, record, name).flatMap(
        (each) => labelOf(resourceAt(model, parent), each) ?? [],
      ),
    );
    const texts = target.fields
      .filter(
        ({ name, key, type }) =>
          name !== label && !key && type.base === 'string' && !holdsSensitive(type),
      )
      .map(({ name }) => valueOf(target, record, name))
      .filter((value) => typeof value === 'string');
    const details = [...(labelOf(target, record) ? [`#${record.id}`] : []), ...parents, ...texts];
    return {
      id: record.id,
      name: nameOf(target, record),
      details: details.slice(0, MOST_DETAILS).join(' · '),
    };
  }

  const choices = results.flatMap((result) =>
    result.status === 'fulfilled'
      ? listOf(result.value.data).map((record) => choiceOf(result.value, record))
      : [],
  );
  // A caller may be allowed to refer to records that they may not list.
  if (
    id !== '' &&
    choices.length === 0 &&
    (results[0]?.status === 'rejected' || text.startsWith('#'))
  ) {
    return [{ id, name: `#${id}`, details: 'use this id' }];
  }
  return choices.filter(
    (choice, index) => choices.findIndex((other) => other.id === choice.id) === index,
  );
}
