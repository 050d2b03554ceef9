import { linkageInputsFor, type LinkageMode } from '../../actions/manage/linkage-inputs.js';
import { searchProviderOf } from '../../data/search.js';
import { soleKeyOf } from '../../http/jsonapi/resources.js';
import { actionInputs } from '../../model/action-inputs.js';
import type { Action } from '../../model/action.js';
import { holdsParentId } from '../../model/foreign-key.js';
import type { Relationship, Resource, ValueField } from '../../model/resource.js';
import type { ActionView, FieldView, RelationshipView, ResourceView } from '../protocol.js';
import { inputsOf } from './inputs.js';
import { typeView } from './types.js';

const LABELS = [
  'name',
  'full_name',
  'display_name',
  'title',
  'label',
  'subject',
  'username',
  'email',
];

export function resourceView(resource: Resource): ResourceView {
  const { name, description, plural, domain } = resource;
  const shown = [...resource.fields.values()].filter((field) => !field.private);
  const fields = shown.filter((field) => field.kind !== 'relationship').map(fieldView);
  const actions = [...resource.actions.values()].filter((action) => action.expose);
  const soleKey = soleKeyOf(resource);
  return {
    ...{ name, description, plural, domain, fields },
    live: resource.live === true,
    soleKey: soleKey?.private ? undefined : soleKey?.name,
    label: labelOf(resource)?.name,
    hasSearch: searchProviderOf(resource) !== undefined,
    relationships: shown.filter((field) => field.kind === 'relationship').map(relationshipView),
    actions: actions.map((action) => actionView(resource, action)),
  };
}

function labelOf({ fields }: Resource): ValueField | undefined {
  return LABELS.map((name) => fields.get(name))
    .filter((field) => field !== undefined && field.kind !== 'relationship')
    .find((field) => {
      const { base, sensitive } = typeView(field.type);
      return base === 'string' && !sensitive && field.filterable && !field.private;
    });
}

/**
 * Gives the parent's label as a path. There is none if the parent has a runtime policy, because
 * filters and sorts cannot reach into such a resource.
 */
function parentLabel({ name, form, target }: Relationship): FieldView | undefined {
  const label = form === 'belongs_to' ? labelOf(target) : undefined;
  const isJudged = target.policies.some(({ accessType }) => accessType === 'runtime');
  return label && !isJudged ? { ...fieldView(label), name: `${name}.${label.name}` } : undefined;
}

function fieldView(field: ValueField): FieldView {
  const { name, description, filterable, sortable } = field;
  return {
    ...{ name, description, filterable, sortable },
    type: typeView(field.type),
    key: field.kind === 'attribute' && field.primaryKey,
    computed: field.kind !== 'attribute',
  };
}

function relationshipView(relationship: Relationship): RelationshipView {
  const { name, description, form, many, target } = relationship;
  const foreignKey = relationship.form === 'belongs_to' ? relationship.attribute : undefined;
  return {
    ...{ name, description, form, many },
    target: target.plural,
    attribute: foreignKey?.private ? undefined : foreignKey?.name,
    label: parentLabel(relationship),
    derived: isDerived(relationship),
    ...(relationship.form === 'belongs_to' && {
      holdsId: holdsParentId(relationship),
      onDelete: relationship.onDelete,
    }),
    inverse:
      'inverse' in relationship && !relationship.inverse.private
        ? relationship.inverse.name
        : undefined,
    canAdd: canChange(relationship, 'append'),
    canRemove: canChange(relationship, 'remove'),
  };
}

function canChange(relationship: Relationship, mode: LinkageMode): boolean {
  const { update } = relationship.source.primary;
  if (!update?.expose || linkageInputsFor(update, relationship, mode) === undefined) return false;
  // The linkage routes carry no other input.
  return !actionInputs(relationship.source, update).some(({ required }) => required);
}

function isDerived(relationship: Relationship): boolean {
  switch (relationship.form) {
    case 'belongs_to':
      return false;
    case 'many_to_many':
      return relationship.from.source.expose;
    case 'via':
      return true;
    default:
      return !relationship.inverse.private;
  }
}

function actionView(resource: Resource, action: Action): ActionView {
  const { name, description, type } = action;
  return {
    ...{ name, description, type },
    primary: action.type !== 'generic' && resource.primary[action.type] === action,
    single: action.type === 'read' && action.get,
    soft: action.type === 'destroy' && action.soft,
    inputs: inputsOf(resource, action),
  };
}
