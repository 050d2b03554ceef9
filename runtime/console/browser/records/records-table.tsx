import type { VNode } from 'preact';
import type { FieldView, ResourceView } from '../../protocol.js';
import { go, hrefTo, hrefWith, type Address } from '../address.js';
import { listOf, type ApiDocument } from '../api/documents.js';
import { Icon } from '../ui/icon.js';
import { isNumeric } from '../ui/value.js';
import { FieldValue, parentAt } from './field-value.js';

interface Props {
  readonly resource: ResourceView;
  readonly fields: readonly FieldView[];
  readonly document: ApiDocument;
  /** Absent where the records cannot be sorted. */
  readonly address?: Address;
}

export function RecordsTable({ resource, fields, document, address }: Props): VNode {
  const key = fields.find(({ name }) => name === resource.soleKey);
  const others = fields.filter((field) => field !== key);
  const classOf = (field: FieldView) =>
    isNumeric(field.type) && !parentAt(resource, field) ? 'number' : undefined;
  return (
    <table aria-label={resource.plural}>
      <thead>
        <tr>
          {key ? <Header field={key} title={key.name} address={address} /> : <th>id</th>}
          {others.map((field) => (
            <Header
              key={field.name}
              {...{ field, address }}
              title={parentAt(resource, field)?.name ?? field.name}
              class={classOf(field)}
            />
          ))}
        </tr>
      </thead>
      <tbody>
        {listOf(document.data).map((record) => (
          <tr key={record.id}>
            <th scope="row">
              <a href={hrefTo(['records', resource.plural, record.id])}>{record.id}</a>
            </th>
            {others.map((field) => (
              <td key={field.name} class={classOf(field)}>
                <FieldValue {...{ resource, document, record, field }} />
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface HeaderProps {
  readonly field: FieldView;
  readonly title: string;
  readonly address?: Address;
  readonly class?: string;
}

function Header({ field, title, address, class: className }: HeaderProps): VNode {
  const { name, sortable, description } = field;
  const terms = address?.query.get('sort')?.split(',') ?? [];
  const current = terms.find((term) => term === name || term === `-${name}`);
  const order = current === undefined ? undefined : current === name ? 'ascending' : 'descending';

  function sortBy(from: Address, keepsOthers: boolean): void {
    const next = current === undefined ? [name] : current === name ? [`-${name}`] : [];
    const others = keepsOthers ? terms.filter((term) => term !== current) : [];
    go(hrefWith(from, { sort: [...others, ...next].join(',') || undefined }));
  }

  return (
    <th scope="col" class={className} aria-sort={order} title={description}>
      {address && sortable ? (
        <button onClick={(event) => sortBy(address, event.shiftKey)}>
          {title}
          {order && <Icon name={order === 'ascending' ? 'up' : 'down'} />}
        </button>
      ) : (
        title
      )}
    </th>
  );
}
