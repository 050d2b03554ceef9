import type { VNode } from 'preact';
import type { FieldView, RelationshipView, ResourceView } from '../../protocol.js';
import { hrefTo } from '../address.js';
import { labelOf, relatedTo, valueOf, type ApiDocument, type ApiRecord } from '../api/documents.js';
import { resourceAt, useWorkspace } from '../context.js';
import { Value } from '../ui/value.js';
import { FileButton } from './files.js';

interface Props {
  readonly resource: ResourceView;
  readonly document: ApiDocument;
  readonly record: ApiRecord;
  readonly field: FieldView;
}

export function parentAt(resource: ResourceView, field: FieldView): RelationshipView | undefined {
  return resource.relationships.find(({ attribute }) => attribute === field.name);
}

/**
 * Shows a field's value. A foreign key is a link to its record, if the caller may read that record.
 */
export function FieldValue({ resource, document, record, field }: Props): VNode {
  const { model } = useWorkspace();
  const relationship = parentAt(resource, field);
  const [parent] = relationship ? relatedTo(document, record, relationship.name) : [];
  const file = field.type.isFile ? valueOf(resource, record, field.name) : undefined;
  if (file)
    return (
      <FileButton path={[resource.plural, record.id, '-', 'files', field.name]} value={file} />
    );
  if (parent === undefined || field.type.sensitive) {
    return <Value type={field.type} value={valueOf(resource, record, field.name)} />;
  }
  const label = labelOf(resourceAt(model, parent.type), parent);
  return <a href={hrefTo(['records', parent.type, parent.id])}>{label ?? `#${parent.id}`}</a>;
}
