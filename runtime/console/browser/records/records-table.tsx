import type { VNode } from 'preact';
import type { FieldView, ResourceView } from '../../protocol.js';
import { navigate, hrefTo, hrefWith, type ConsoleAddress } from '../address.js';
import { listOf, type ApiDocument } from '../api/documents.js';
import { primaryRead } from '../context.js';
import { Icon } from '../ui/icon.js';
import { headings, Table } from '../ui/table.js';
import { isNumeric } from '../ui/value.js';
import { FieldValue, parentAt } from './field-value.js';

interface Props {
  readonly resource: ResourceView;
  readonly fields: readonly FieldView[];
  readonly document: ApiDocument;
  /** It is absent if the records cannot be sorted. */
  readonly address?: ConsoleAddress;
}

export function RecordsTable({ resource, fields, document, address }: Props): VNode {
  const key = fields.find(({ name }) => name === resource.soleKey);
  const others = fields.filter((field) => field !== key);
  const hasPages = primaryRead(resource) !== undefined;
  const classOf = (field: FieldView) =>
    isNumeric(field.type) && !parentAt(resource, field) ? 'number' : undefined;
  const head = (
    <>
      {key ? <Header field={key} title={key.name} address={address} /> : headings('id')}
      {others.map((field) => {
        const parent = parentAt(resource, field);
        return (
          <Header
            key={field.name}
            field={parent?.label?.sortable && field.sortable ? parent.label : field}
            title={parent?.name ?? field.name}
            address={address}
            class={classOf(field)}
          />
        );
      })}
    </>
  );
  return (
    <Table label={resource.plural} head={head} showing={address?.query.toString()}>
      {listOf(document.data).map((record) => (
        <tr key={record.id}>
          <th scope="row">
            {hasPages ? (
              <a href={hrefTo(['records', resource.plural, record.id])}>{record.id}</a>
            ) : (
              record.id
            )}
          </th>
          {others.map((field) => (
            <td key={field.name} class={classOf(field)}>
              <FieldValue {...{ resource, document, record, field }} />
            </td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

interface HeaderProps {
  readonly field: FieldView;
  readonly title: string;
  readonly address?: ConsoleAddress;
  readonly class?: string;
}

function Header({ field, title, address, class: className }: HeaderProps): VNode {
  const { name, sortable, description } = field;
  const terms = address?.query.get('sort')?.split(',') ?? [];
  const current = terms.find((term) => term === name || term === `-${name}`);
  const order = current === undefined ? undefined : current === name ? 'ascending' : 'descending';

  function sortBy(from: ConsoleAddress, keepsOthers: boolean): void {
    const next = current === undefined ? [name] : current === name ? [`-${name}`] : [];
    const others = keepsOthers ? terms.filter((term) => term !== current) : [];
    navigate(hrefWith(from, { sort: [...others, ...next].join(',') || undefined }));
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
