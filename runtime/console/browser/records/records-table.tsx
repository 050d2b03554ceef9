import type { VNode } from 'preact';
import type { FieldView, ResourceView } from '../../protocol.js';
import { navigate, hrefTo, hrefWith, type ConsoleAddress } from '../address.js';
import { listOf, type ApiDocument, type ApiRecord } from '../api/documents.js';
import { primaryRead } from '../context.js';
import { Icon } from '../ui/icon.js';
import { headings, Table } from '../ui/table.js';
import { isNumeric } from '../ui/value.js';
import { FieldValue, parentAt } from './field-value.js';
import { nameOf } from './record-name.js';
import type { RowSelection } from './use-selection.js';

interface Props {
  readonly resource: ResourceView;
  readonly fields: readonly FieldView[];
  readonly document: ApiDocument;
  /** It is absent if the records cannot be sorted. */
  readonly address?: ConsoleAddress;
  /** The query that the document answers. */
  readonly showing: string;
  readonly selection?: RowSelection;
  readonly onRemove?: (id: string) => void;
}

export function RecordsTable({
  resource,
  fields,
  document,
  address,
  showing,
  selection,
  onRemove,
}: Props): VNode {
  const records = listOf(document.data);
  const key = fields.find(({ name }) => name === resource.soleKey);
  const others = fields.filter((field) => field !== key);
  const hasPages = primaryRead(resource) !== undefined;
  const classOf = (field: FieldView) =>
    isNumeric(field.type) && !parentAt(resource, field) ? 'number' : undefined;
  const head = (
    <>
      {selection && <SelectCell label="Select all on this page" {...{ records, selection }} />}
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
      })}{' '}
      {onRemove && <td />}{' '}
    </>
  );
  return (
    <Table label={resource.plural} head={head} showing={showing}>
      {' '}
      {records.map((record) => (
        <tr key={record.id}>
          {selection && (
            <SelectCell
              label={`Select ${nameOf(resource, record)}`}
              records={[record]}
              selection={selection}
            />
          )}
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
          {onRemove && (
            <td class="remove">
              {' '}
              <button
                class="chip"
                aria-label={`Remove ${nameOf(resource, record)}`}
                onClick={() => onRemove(record.id)}
              >
                Remove
              </button>
            </td>
          )}
        </tr>
      ))}
    </Table>
  );
}

function SelectCell({
  label,
  records,
  selection,
}: {
  label: string;
  records: readonly ApiRecord[];
  selection: RowSelection;
}): VNode {
  const isSelected = records.length > 0 && records.every(selection.has);
  return (
    <td class="select">
      <label>
        <input
          type="checkbox"
          aria-label={label}
          checked={isSelected}
          onChange={() => selection.set(records, !isSelected)}
        />
      </label>
    </td>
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
