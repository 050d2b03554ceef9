// Made from schemas/ by `npm run generate`: do not edit. Short forms are spelt out, and defaults filled in.
import type { Json } from '../../values/json.js';

/**
 * One thing that can be done with a resource.
 */
export interface ActionSpec {
  /**
   * What it does. An action that is called read, create, update or destroy has that type.
   */
  type: 'read' | 'create' | 'update' | 'destroy' | 'generic';
  description?: DescriptionSpec;
  /**
   * Makes it the action of its type that plain routes, includes and look-ups use.
   */
  primary?: boolean;
  /**
   * False keeps it off every network interface.
   */
  expose: boolean;
  /**
   * The codes of the warnings about this action that are not to be shown, because what they find is meant.
   */
  ignore_warnings?: WarningCodesSpec;
  /**
   * Input that is not stored, each with its type. Expressions read it as arg.NAME.
   */
  arguments?: {
    [k: string]: TypeSpec;
  };
  /**
   * They see the outcome of the changes. All failures are reported together.
   */
  validations?: ValidationSpec[];
  /**
   * Relationships that the result always has.
   */
  include?: PathsSpec;
  /**
   * Aggregates and calculations that the result always has.
   */
  load?: PathsSpec;
  /**
   * Which records it reads.
   */
  filter?: ConditionSpec;
  /**
   * The order, unless the caller gives one. The key breaks ties.
   */
  sort?: SortSpec;
  /**
   * Makes it give exactly one record.
   */
  get?: boolean;
  /**
   * The sizes of its pages.
   */
  page?: {
    /**
     * The records of a page if the caller does not say.
     */
    default?: number;
    /**
     * The most records that a caller may ask for.
     */
    max?: number;
  };
  /**
   * If true, its list is given as CSV however many records match.
   */
  export?: boolean;
  /**
   * Code that is given the options of the read, and gives those to use.
   */
  prepare?: CodeSpec;
  /**
   * The resource's scopes that do not hold for it.
   */
  unscoped?: NamesSpec;
  /**
   * The attributes that it takes as input, or "all".
   */
  accept?: NamesOrAllSpec;
  /**
   * They run in order. A validation among them sees that moment.
   */
  changes?: ChangeSpec[];
  /**
   * An identity, or primary_key. A record that matches on it is updated instead.
   */
  upsert?: NameSpec;
  /**
   * The input that a match is updated with. With an empty list, a match is only read.
   */
  upsert_fields?: NamesSpec;
  /**
   * The read action that finds the record. The primary one unless stated.
   */
  read?: NameSpec;
  /**
   * An integer attribute that the caller must give as it is stored. Each write adds 1.
   */
  optimistic_lock?: NameSpec;
  /**
   * Keeps the row, and writes what the changes set.
   */
  soft?: boolean;
  /**
   * Code that is given the arguments, and gives the result.
   */
  run?: CodeSpec;
  /**
   * The reactor that it runs. The arguments are its inputs, and need not be declared again.
   */
  reactor?: NameSpec;
  /**
   * The type of the result.
   */
  returns?: TypeSpec;
  options?: OptionsSpec;
  /**
   * Lets it see archived records beside the others.
   */
  archived?: boolean;
  /**
   * How often each actor, or each address with no actor, may call it over HTTP.
   */
  rate_limit?: RateSpec;
}

/**
 * Something that must hold of a write or of arguments.
 */
export interface ValidationSpec {
  /**
   * Fails unless this is true.
   */
  check?: ConditionSpec;
  /**
   * Fails unless all of these attributes or arguments have a value.
   */
  present?: NamesSpec;
  /**
   * Fails unless none of these attributes or arguments has a value.
   */
  absent?: NamesSpec;
  /**
   * Code that gives a message to fail.
   */
  run?: CodeSpec;
  description?: DescriptionSpec;
  /**
   * It counts only where this holds.
   */
  when?: ConditionsSpec;
  /**
   * How many must be so at least, rather than all.
   */
  at_least?: number;
  /**
   * How many may be so at most.
   */
  at_most?: number;
  /**
   * How many must be so.
   */
  exactly?: number;
  /**
   * The field or argument that a failure is reported on.
   */
  field?: NameSpec;
  /**
   * What a failure says. After a leading = it is an expression.
   */
  message?: string;
  options?: OptionsSpec;
}

/**
 * A step of a write, or a validation of that moment.
 */
export interface ChangeSpec {
  /**
   * Fails unless this is true.
   */
  check?: ConditionSpec;
  /**
   * Fails unless all of these attributes or arguments have a value.
   */
  present?: NamesSpec;
  /**
   * Fails unless none of these attributes or arguments has a value.
   */
  absent?: NamesSpec;
  /**
   * Code that may set attributes, add errors and register hooks.
   */
  run?: CodeSpec;
  description?: DescriptionSpec;
  /**
   * It counts only where this holds.
   */
  when?: ConditionsSpec;
  /**
   * How many must be so at least, rather than all.
   */
  at_least?: number;
  /**
   * How many may be so at most.
   */
  at_most?: number;
  /**
   * How many must be so.
   */
  exactly?: number;
  /**
   * The field or argument that a failure is reported on.
   */
  field?: NameSpec;
  /**
   * What a failure says. After a leading = it is an expression.
   */
  message?: string;
  options?: OptionsSpec;
  /**
   * Attributes with their new values.
   */
  set?: {
    [k: string]: ValueSpec;
  };
  /**
   * A relationship that is changed from an input of ids or objects.
   */
  manage?: NameSpec;
  /**
   * A reactor that starts if, and only if, the write commits.
   */
  start?: NameSpec;
  /**
   * The attributes that the code fills. The other required ones then stay required in OpenAPI, GraphQL and the types.
   */
  sets?: NamesSpec;
  /**
   * A signal for the run with that key, as REACTOR.SIGNAL. It commits with the write.
   */
  signal?: string;
  /**
   * A reactor whose run with that key is cancelled if the write commits.
   */
  cancel?: NameSpec;
  /**
   * Names the run among those of this resource, reactor and tenant. One run has a key at a time.
   */
  key?: ValueSpec;
  /**
   * The resource that the key belongs to: this one unless stated.
   */
  of?: NameSpec;
  /**
   * The tenant of the run, when the system writes.
   */
  tenant?: ValueSpec;
  /**
   * The payload of the signal.
   */
  payload?: ValueSpec;
  /**
   * Sets them only if the record is written for another reason.
   */
  only_if_changed?: boolean;
  /**
   * The inputs of the reactor.
   */
  input?: ValueSpec;
  /**
   * The name of the input. That of the relationship unless stated.
   */
  argument?: NameSpec;
  /**
   * The ids or objects, in place of an input.
   */
  value?: ValueSpec;
  /**
   * Presets on_lookup, on_no_match, on_match and on_missing.
   */
  mode?: 'append' | 'replace' | 'remove' | 'create' | 'own';
  /**
   * The identity of the other resource to match by. Its key unless stated.
   */
  identity?: NameSpec;
  /**
   * Whether to look among the unrelated records and relate what is found.
   */
  on_lookup?: 'relate' | 'ignore';
  /**
   * What to do with input that matches no record.
   */
  on_no_match?: 'error' | 'create' | 'ignore';
  /**
   * What to do with a related record that is given.
   */
  on_match?: 'ignore' | 'update' | 'unrelate' | 'destroy' | 'error';
  /**
   * What to do with a related record that is not given.
   */
  on_missing?: 'ignore' | 'unrelate' | 'destroy' | 'error';
}

/**
 * A change that several actions share.
 */
export interface ResourceChangeSpec {
  /**
   * Fails unless this is true.
   */
  check?: ConditionSpec;
  /**
   * Fails unless all of these attributes or arguments have a value.
   */
  present?: NamesSpec;
  /**
   * Fails unless none of these attributes or arguments has a value.
   */
  absent?: NamesSpec;
  /**
   * Code that may set attributes, add errors and register hooks.
   */
  run?: CodeSpec;
  description?: DescriptionSpec;
  /**
   * It counts only where this holds.
   */
  when?: ConditionsSpec;
  /**
   * How many must be so at least, rather than all.
   */
  at_least?: number;
  /**
   * How many may be so at most.
   */
  at_most?: number;
  /**
   * How many must be so.
   */
  exactly?: number;
  /**
   * The field or argument that a failure is reported on.
   */
  field?: NameSpec;
  /**
   * What a failure says. After a leading = it is an expression.
   */
  message?: string;
  options?: OptionsSpec;
  /**
   * Attributes with their new values.
   */
  set?: {
    [k: string]: ValueSpec;
  };
  /**
   * A relationship that is changed from an input of ids or objects.
   */
  manage?: NameSpec;
  /**
   * A reactor that starts if, and only if, the write commits.
   */
  start?: NameSpec;
  /**
   * The attributes that the code fills. The other required ones then stay required in OpenAPI, GraphQL and the types.
   */
  sets?: NamesSpec;
  /**
   * A signal for the run with that key, as REACTOR.SIGNAL. It commits with the write.
   */
  signal?: string;
  /**
   * A reactor whose run with that key is cancelled if the write commits.
   */
  cancel?: NameSpec;
  /**
   * Names the run among those of this resource, reactor and tenant. One run has a key at a time.
   */
  key?: ValueSpec;
  /**
   * The resource that the key belongs to: this one unless stated.
   */
  of?: NameSpec;
  /**
   * The tenant of the run, when the system writes.
   */
  tenant?: ValueSpec;
  /**
   * The payload of the signal.
   */
  payload?: ValueSpec;
  /**
   * Sets them only if the record is written for another reason.
   */
  only_if_changed?: boolean;
  /**
   * The inputs of the reactor.
   */
  input?: ValueSpec;
  /**
   * The name of the input. That of the relationship unless stated.
   */
  argument?: NameSpec;
  /**
   * The ids or objects, in place of an input.
   */
  value?: ValueSpec;
  /**
   * Presets on_lookup, on_no_match, on_match and on_missing.
   */
  mode?: 'append' | 'replace' | 'remove' | 'create' | 'own';
  /**
   * The identity of the other resource to match by. Its key unless stated.
   */
  identity?: NameSpec;
  /**
   * Whether to look among the unrelated records and relate what is found.
   */
  on_lookup?: 'relate' | 'ignore';
  /**
   * What to do with input that matches no record.
   */
  on_no_match?: 'error' | 'create' | 'ignore';
  /**
   * What to do with a related record that is given.
   */
  on_match?: 'ignore' | 'update' | 'unrelate' | 'destroy' | 'error';
  /**
   * What to do with a related record that is not given.
   */
  on_missing?: 'ignore' | 'unrelate' | 'destroy' | 'error';
  /**
   * The types or names of the actions that get it.
   */
  on: NamesSpec;
}

/**
 * A validation that several actions share.
 */
export interface ResourceValidationSpec {
  /**
   * Fails unless this is true.
   */
  check?: ConditionSpec;
  /**
   * Fails unless all of these attributes or arguments have a value.
   */
  present?: NamesSpec;
  /**
   * Fails unless none of these attributes or arguments has a value.
   */
  absent?: NamesSpec;
  /**
   * Code that gives a message to fail.
   */
  run?: CodeSpec;
  description?: DescriptionSpec;
  /**
   * It counts only where this holds.
   */
  when?: ConditionsSpec;
  /**
   * How many must be so at least, rather than all.
   */
  at_least?: number;
  /**
   * How many may be so at most.
   */
  at_most?: number;
  /**
   * How many must be so.
   */
  exactly?: number;
  /**
   * The field or argument that a failure is reported on.
   */
  field?: NameSpec;
  /**
   * What a failure says. After a leading = it is an expression.
   */
  message?: string;
  options?: OptionsSpec;
  /**
   * The types or names of the actions that get it.
   */
  on: NamesSpec;
}

/**
 * A database, with url, or a data layer in code, with run or layer.
 */
export interface SourceSpec {
  /**
   * The URL of a database. The path of a SQLite file is relative to the app's folder.
   */
  url?: string;
  /**
   * The most connections to the database. It is 10 unless stated.
   */
  pool?: number;
  /**
   * The zone of the timestamps that an existing table stores with none, such as Europe/Berlin. It is UTC unless stated.
   */
  timezone?: string;
  /**
   * The module that exports a data layer.
   */
  run?: CodeSpec;
  /**
   * The name of a data layer that an extension has.
   */
  layer?: string;
  /**
   * A value that the layer gets as context.options.
   */
  options?: Json;
}

/**
 * A field of the actor.
 */
export interface ActorFieldSpec {
  /**
   * The name of a built-in type, or of one that an extension adds.
   */
  type: TypeNameSpec;
  description?: DescriptionSpec;
  /**
   * Refuses null. False unless stated.
   */
  required?: boolean;
  /**
   * The value when none is given. An explicit null beats it.
   */
  default?: ValueSpec;
  /**
   * Keeps the value out of logs, errors and traces. False unless stated.
   */
  sensitive?: boolean;
  /**
   * The fewest code points of a string or text, or the fewest bytes of a binary.
   */
  min_length?: number;
  /**
   * The most code points of a string (255 unless stated) or text, or the most bytes of a binary.
   */
  max_length?: number;
  /**
   * A regular expression that a string or text must match.
   */
  match?: string;
  /**
   * Takes white space off both ends. True for a string and false for text unless stated.
   */
  trim?: boolean;
  /**
   * Keeps an empty string, which otherwise becomes null.
   */
  allow_empty?: boolean;
  /**
   * Turns a string or text to lower or upper case.
   */
  casing?: 'lower' | 'upper';
  /**
   * The least value of a number.
   */
  min?: number | string;
  /**
   * The greatest value of a number.
   */
  max?: number | string;
  /**
   * The places of a decimal: 2 unless stated. More are refused, never rounded.
   */
  scale?: number;
  /**
   * All the digits of a decimal: 18 unless stated.
   */
  precision?: number;
  /**
   * The values of an enum.
   */
  values?: string[];
  /**
   * Sorts and compares an enum in the order of its values, and not by the alphabet.
   */
  ordered?: boolean;
  /**
   * The type of an array's items.
   */
  items?: TypeSpec;
  /**
   * The fewest items of an array.
   */
  min_items?: number;
  /**
   * The most items of an array.
   */
  max_items?: number;
  /**
   * The fields of an object, each with its type.
   */
  fields?: {
    [k: string]: TypeSpec;
  };
  /**
   * Makes an update of an object keep the fields that it leaves out. Without it the object is replaced.
   */
  merge?: boolean;
  /**
   * The largest size of a file, in bytes or with kB, MB or GB, each 1,024 of the one before. It is 10MB unless stated.
   */
  max_size?: string | number;
  /**
   * The media types that a file's content may have. Any is allowed unless stated.
   */
  types?: string[];
  /**
   * The claim of the token that holds it, or a list of keys for a nested one. Unless stated it is sub for id, and else the name of the field.
   */
  claim?: string[];
}

/**
 * A name: letters, digits and _, starting with a letter.
 */
export type NameSpec = string;

/**
 * The name of a table or a column.
 */
export type StoredNameSpec = string;

/**
 * One name or a list of them.
 */
export type NamesSpec = NameSpec[];

/**
 * The codes of warnings.
 */
export type WarningCodesSpec = string[];

/**
 * One path of names, such as lines.track, or a list of them.
 */
export type PathsSpec = string[];

/**
 * Fields to sort by, each with - before it for descending order.
 */
export type SortSpec = string[];

/**
 * What this is for. It reaches the generated docs and APIs.
 */
export type DescriptionSpec = string;

/**
 * An expression that is true or false.
 */
export type ConditionSpec = string | boolean;

/**
 * A condition, or a list of conditions that must all hold.
 */
export type ConditionsSpec = ConditionSpec[];

/**
 * Any value. A string that starts with = is an expression, at any depth.
 */
export type ValueSpec = Json;

/**
 * An export of a module, relative to this manifest, or of a package. Without #NAME it is the default export.
 */
export type CodeSpec = string;

/**
 * Any value. The code gets it as the options of its context.
 */
export type OptionsSpec = Json;

/**
 * A length of time in ms, s, m, h or d.
 */
export type DurationSpec = string;

/**
 * An action as a function.
 */
export interface InterfaceFunctionSpec {
  /**
   * The action that it calls.
   */
  action: string;
  description?: DescriptionSpec;
  /**
   * The inputs that it takes by position.
   */
  args?: NamesSpec;
  /**
   * Makes a read give the one record with these attributes.
   */
  get_by?: NamesSpec;
  /**
   * A filter that a read always has.
   */
  filter?: string;
  /**
   * Relationships that the result always has.
   */
  include?: PathsSpec;
  /**
   * Aggregates and calculations that the result always has.
   */
  load?: PathsSpec;
}

/**
 * A stored value.
 */
export interface AttributeSpec {
  /**
   * The name of a built-in type, or of one that an extension adds.
   */
  type: TypeNameSpec;
  description?: DescriptionSpec;
  /**
   * Refuses null. False unless stated.
   */
  required?: boolean;
  /**
   * The value when none is given. An explicit null beats it.
   */
  default?: ValueSpec;
  /**
   * Keeps the value out of logs, errors and traces. False unless stated.
   */
  sensitive?: boolean;
  /**
   * The fewest code points of a string or text, or the fewest bytes of a binary.
   */
  min_length?: number;
  /**
   * The most code points of a string (255 unless stated) or text, or the most bytes of a binary.
   */
  max_length?: number;
  /**
   * A regular expression that a string or text must match.
   */
  match?: string;
  /**
   * Takes white space off both ends. True for a string and false for text unless stated.
   */
  trim?: boolean;
  /**
   * Keeps an empty string, which otherwise becomes null.
   */
  allow_empty?: boolean;
  /**
   * Turns a string or text to lower or upper case.
   */
  casing?: 'lower' | 'upper';
  /**
   * The least value of a number.
   */
  min?: number | string;
  /**
   * The greatest value of a number.
   */
  max?: number | string;
  /**
   * The places of a decimal: 2 unless stated. More are refused, never rounded.
   */
  scale?: number;
  /**
   * All the digits of a decimal: 18 unless stated.
   */
  precision?: number;
  /**
   * The values of an enum.
   */
  values?: string[];
  /**
   * Sorts and compares an enum in the order of its values, and not by the alphabet.
   */
  ordered?: boolean;
  /**
   * The type of an array's items.
   */
  items?: TypeSpec;
  /**
   * The fewest items of an array.
   */
  min_items?: number;
  /**
   * The most items of an array.
   */
  max_items?: number;
  /**
   * The fields of an object, each with its type.
   */
  fields?: {
    [k: string]: TypeSpec;
  };
  /**
   * Makes an update of an object keep the fields that it leaves out. Without it the object is replaced.
   */
  merge?: boolean;
  /**
   * The largest size of a file, in bytes or with kB, MB or GB, each 1,024 of the one before. It is 10MB unless stated.
   */
  max_size?: string | number;
  /**
   * The media types that a file's content may have. Any is allowed unless stated.
   */
  types?: string[];
  /**
   * Makes it the key, or a part of it. A key never changes.
   */
  primary_key: boolean;
  /**
   * An integer counts up, and a uuid is made as version 7.
   */
  generated: boolean;
  /**
   * If false, only changes set it.
   */
  writable: boolean;
  /**
   * Keeps it off every network interface. To a caller it does not exist.
   */
  private: boolean;
  /**
   * Makes an identity that is named after it.
   */
  unique: boolean;
  /**
   * Gives its column an index.
   */
  index: boolean;
  /**
   * Whether callers may filter by it.
   */
  filterable: boolean;
  /**
   * Whether callers may sort by it.
   */
  sortable: boolean;
  /**
   * The name of its column. Its own name unless stated. In an existing table it may be any text.
   */
  column?: StoredNameSpec;
  /**
   * Its earlier name, so that a migration keeps the data.
   */
  renamed_from?: NameSpec;
  /**
   * What a migration gives the rows that exist. An expression may read their other attributes, related records and aggregates, and `old.x` for a value as it is stored.
   */
  backfill?: ValueSpec;
  /**
   * The new value of every record, in the one migration that renames the attribute or changes its type or target. `old.x` is a value as it is stored.
   */
  convert?: ValueSpec;
  /**
   * Maps each new value of an enum to its earlier one, so that a migration renames it in the records.
   */
  renamed_values?: {
    [k: string]: string;
  };
  /**
   * Numbers the records 1, 2, 3 within their tenant, and for each value of these attributes. With true, within the tenant alone.
   */
  sequence?: NameSpec[];
}

/**
 * A unique index. Its keys may stand alone.
 */
export interface IdentitySpec {
  /**
   * The attributes that no two records share.
   */
  keys: NamesSpec;
  description?: DescriptionSpec;
  /**
   * The field that a collision is reported on.
   */
  field?: NameSpec;
  /**
   * What a collision says. After a leading = it is an expression over the attributes.
   */
  message?: string;
  /**
   * Makes it hold only among the records that pass. It reads only their attributes. Such an identity cannot be used to find a record.
   */
  where?: ConditionSpec;
  /**
   * Counts text that differs only in case as the same.
   */
  ignore_case: boolean;
}

/**
 * A link to the records of a resource.
 */
export interface RelationshipSpec {
  /**
   * The resource whose key this record holds.
   */
  belongs_to?: NameSpec;
  /**
   * The resource of which one record points back here. It needs a unique key or a sort.
   */
  has_one?: NameSpec;
  /**
   * The resource whose records point back here.
   */
  has_many?: NameSpec;
  /**
   * The resource that is reached through a join resource.
   */
  many_to_many?: NameSpec;
  /**
   * A read-only path through other relationships.
   */
  via?: string;
  description?: DescriptionSpec;
  /**
   * Keeps it off every network interface. To a caller it does not exist.
   */
  private: boolean;
  /**
   * The foreign key: NAME_id unless stated, or a list for a composite key. What is not declared is made.
   */
  attribute?: string | NameSpec[];
  /**
   * Refuses a record that points at nothing.
   */
  required?: boolean;
  /**
   * If false, only changes set it.
   */
  writable?: boolean;
  /**
   * Makes its attribute the key, or a part of it.
   */
  primary_key?: boolean;
  /**
   * Lets no two records point at the same one.
   */
  unique?: boolean;
  /**
   * The unique attribute or attributes of the other resource that it holds, if not the key.
   */
  references?: string | NameSpec[];
  /**
   * What the database does when the other record is destroyed. No policy, hook or event of this one runs.
   */
  on_delete?: 'restrict' | 'cascade' | 'nullify';
  /**
   * False lets input point at a record that the caller cannot read.
   */
  authorize?: boolean;
  /**
   * The belongs_to of the other resource that points back, if it has several.
   */
  inverse?: NameSpec;
  /**
   * Which of the other records belong to it. In it, outer is this record.
   */
  filter?: ConditionSpec;
  /**
   * Keeps only this many of its records, the first of its sort. It can then only be included.
   */
  limit?: number;
  /**
   * The order of its records, or which one a has_one takes.
   */
  sort?: SortSpec;
  /**
   * The join resource, which has a belongs_to to each side.
   */
  through?: NameSpec;
  /**
   * The join resource's belongs_to to this side, if that is unclear.
   */
  from?: NameSpec;
  /**
   * The join resource's belongs_to to the other side, if that is unclear.
   */
  to?: NameSpec;
}

/**
 * What aggregates and calculations share.
 */
export interface ComputedSpec {
  description?: DescriptionSpec;
  /**
   * Keeps it off every network interface. To a caller it does not exist.
   */
  private: boolean;
  /**
   * Whether callers may filter by it.
   */
  filterable: boolean;
  /**
   * Whether callers may sort by it.
   */
  sortable: boolean;
  /**
   * False computes it over all records and fields, whatever the caller may read.
   */
  authorize: boolean;
}

/**
 * A value over related records.
 */
export interface AggregateSpec {
  description?: DescriptionSpec;
  /**
   * Keeps it off every network interface. To a caller it does not exist.
   */
  private: boolean;
  /**
   * Whether callers may filter by it.
   */
  filterable: boolean;
  /**
   * Whether callers may sort by it.
   */
  sortable: boolean;
  /**
   * False computes it over all records and fields, whatever the caller may read.
   */
  authorize: boolean;
  /**
   * How many records a path of relationships reaches.
   */
  count?: string;
  /**
   * Whether a path of relationships reaches any record.
   */
  exists?: string;
  /**
   * The sum of the field that a path ends in, or 0.
   */
  sum?: string;
  /**
   * The mean of the field that a path ends in, as a float.
   */
  avg?: string;
  /**
   * The middle value of the field that a path ends in, as a float.
   */
  median?: string;
  /**
   * How many different values the field that a path ends in has, apart from null.
   */
  count_distinct?: string;
  /**
   * The least value of the field that a path ends in.
   */
  min?: string;
  /**
   * The greatest value of the field that a path ends in.
   */
  max?: string;
  /**
   * The first value of the field that a path ends in.
   */
  first?: string;
  /**
   * All values of the field that a path ends in.
   */
  list?: string;
  /**
   * Which records at the end of the path count. In it, outer is this record.
   */
  filter?: ConditionSpec;
  /**
   * The order of the records at the end of the path.
   */
  sort?: SortSpec;
  /**
   * The value over no records. It is a literal.
   */
  default?: ValueSpec;
}

/**
 * A value from the record's fields. An expression may stand alone.
 */
export interface CalculationSpec {
  description?: DescriptionSpec;
  /**
   * Keeps it off every network interface. To a caller it does not exist.
   */
  private: boolean;
  /**
   * Whether callers may filter by it.
   */
  filterable: boolean;
  /**
   * Whether callers may sort by it.
   */
  sortable: boolean;
  /**
   * False computes it over all records and fields, whatever the caller may read.
   */
  authorize: boolean;
  /**
   * The expression that gives it.
   */
  expr?: ConditionSpec;
  /**
   * Code that is given a batch of records, and gives a value for each. It cannot be filtered or sorted by.
   */
  run?: CodeSpec;
  /**
   * The type of the code's values.
   */
  type?: TypeSpec;
  /**
   * The fields and relationships that the code's records come with.
   */
  needs?: PathsSpec;
  options?: OptionsSpec;
}

/**
 * Who may run which action on which records. With none nobody may; "open" allows everyone.
 */
export type PoliciesSpec = PolicySpec[];

/**
 * Checks that are tried from the top, where the first that fires decides; or a bypass, or a group.
 */
export interface PolicySpec {
  description?: DescriptionSpec;
  /**
   * Where it applies. A list means all of them.
   */
  when?: ConditionsSpec;
  /**
   * Where this holds and its checks, if any, authorize, the policies after it do not count.
   */
  bypass?: ConditionsSpec;
  /**
   * A condition that is added to each of the policies inside.
   */
  group?: ConditionsSpec;
  /**
   * The members of a group.
   */
  policies?: PolicySpec[];
  /**
   * Tried from the top. If none fires, the policy refuses, unless all are forbid_ checks.
   */
  checks?: CheckSpec[];
  /**
   * Authorizes if this holds.
   */
  authorize_if?: TestSpec;
  /**
   * Authorizes unless this holds.
   */
  authorize_unless?: TestSpec;
  /**
   * Refuses if this holds.
   */
  forbid_if?: TestSpec;
  /**
   * Refuses unless this holds.
   */
  forbid_unless?: TestSpec;
  /**
   * filter (unless stated) hides the records that fail; strict must pass by the actor alone; runtime judges each fetched record, and may use code.
   */
  access_type?: 'filter' | 'strict' | 'runtime';
}

/**
 * Who may see which fields.
 */
export type FieldPoliciesSpec = FieldPolicySpec[];

/**
 * A policy that decides, record by record, whether fields are shown.
 */
export interface FieldPolicySpec {
  description?: DescriptionSpec;
  /**
   * Where it applies. A list means all of them.
   */
  when?: ConditionsSpec;
  /**
   * Where this holds and its checks, if any, authorize, the policies after it do not count.
   */
  bypass?: ConditionsSpec;
  /**
   * A condition that is added to each of the policies inside.
   */
  group?: ConditionsSpec;
  /**
   * The members of a group.
   */
  policies?: PolicySpec[];
  /**
   * Tried from the top. If none fires, the policy refuses, unless all are forbid_ checks.
   */
  checks?: CheckSpec[];
  /**
   * Authorizes if this holds.
   */
  authorize_if?: TestSpec;
  /**
   * Authorizes unless this holds.
   */
  authorize_unless?: TestSpec;
  /**
   * Refuses if this holds.
   */
  forbid_if?: TestSpec;
  /**
   * Refuses unless this holds.
   */
  forbid_unless?: TestSpec;
  /**
   * The fields that it governs, or "all".
   */
  fields: NamesOrAllSpec;
}

/**
 * Names, or "all".
 */
export type NamesOrAllSpec = string[];

/**
 * What policies and field policies share.
 */
export interface PolicyBodySpec {
  description?: DescriptionSpec;
  /**
   * Where it applies. A list means all of them.
   */
  when?: ConditionsSpec;
  /**
   * Where this holds and its checks, if any, authorize, the policies after it do not count.
   */
  bypass?: ConditionsSpec;
  /**
   * A condition that is added to each of the policies inside.
   */
  group?: ConditionsSpec;
  /**
   * The members of a group.
   */
  policies?: PolicySpec[];
  /**
   * Tried from the top. If none fires, the policy refuses, unless all are forbid_ checks.
   */
  checks?: CheckSpec[];
  /**
   * Authorizes if this holds.
   */
  authorize_if?: TestSpec;
  /**
   * Authorizes unless this holds.
   */
  authorize_unless?: TestSpec;
  /**
   * Refuses if this holds.
   */
  forbid_if?: TestSpec;
  /**
   * Refuses unless this holds.
   */
  forbid_unless?: TestSpec;
}

/**
 * One check of a policy.
 */
export interface CheckSpec {
  description?: DescriptionSpec;
  /**
   * Authorizes if this holds.
   */
  authorize_if?: TestSpec;
  /**
   * Authorizes unless this holds.
   */
  authorize_unless?: TestSpec;
  /**
   * Refuses if this holds.
   */
  forbid_if?: TestSpec;
  /**
   * Refuses unless this holds.
   */
  forbid_unless?: TestSpec;
}

/**
 * A condition or, in a runtime policy, code.
 */
export type TestSpec =
  | string
  | boolean
  | {
      /**
       * Code that is given the records, and gives a boolean for each.
       */
      run: CodeSpec;
      options?: OptionsSpec;
    };

/**
 * A count, a slash, and a length of time in whole s, m, h or d, of 24d at most.
 */
export type RateSpec = string;

/**
 * Actions and fields.
 */
export interface GrantSpec {
  description?: DescriptionSpec;
  /**
   * The names of actions, or "all", or a map from each name to its condition.
   */
  actions: GrantedSpec;
  /**
   * The fields that it sees and the attributes that it may give as input: names, or "all", or a map to conditions.
   */
  fields: GrantedSpec;
}

/**
 * Names, each with a condition.
 */
export interface GrantedSpec {
  [k: string]: ConditionSpec;
}

/**
 * An input of a reactor: a type, with its constraints.
 */
export interface ReactorInputSpec {
  /**
   * The name of a built-in type, or of one that an extension adds.
   */
  type: TypeNameSpec;
  description?: DescriptionSpec;
  /**
   * Refuses null. False unless stated.
   */
  required?: boolean;
  /**
   * The value when none is given. An explicit null beats it.
   */
  default?: ValueSpec;
  /**
   * Keeps the value out of logs, errors and traces. False unless stated.
   */
  sensitive?: boolean;
  /**
   * The fewest code points of a string or text, or the fewest bytes of a binary.
   */
  min_length?: number;
  /**
   * The most code points of a string (255 unless stated) or text, or the most bytes of a binary.
   */
  max_length?: number;
  /**
   * A regular expression that a string or text must match.
   */
  match?: string;
  /**
   * Takes white space off both ends. True for a string and false for text unless stated.
   */
  trim?: boolean;
  /**
   * Keeps an empty string, which otherwise becomes null.
   */
  allow_empty?: boolean;
  /**
   * Turns a string or text to lower or upper case.
   */
  casing?: 'lower' | 'upper';
  /**
   * The least value of a number.
   */
  min?: number | string;
  /**
   * The greatest value of a number.
   */
  max?: number | string;
  /**
   * The places of a decimal: 2 unless stated. More are refused, never rounded.
   */
  scale?: number;
  /**
   * All the digits of a decimal: 18 unless stated.
   */
  precision?: number;
  /**
   * The values of an enum.
   */
  values?: string[];
  /**
   * Sorts and compares an enum in the order of its values, and not by the alphabet.
   */
  ordered?: boolean;
  /**
   * The type of an array's items.
   */
  items?: TypeSpec;
  /**
   * The fewest items of an array.
   */
  min_items?: number;
  /**
   * The most items of an array.
   */
  max_items?: number;
  /**
   * The fields of an object, each with its type.
   */
  fields?: {
    [k: string]: TypeSpec;
  };
  /**
   * Makes an update of an object keep the fields that it leaves out. Without it the object is replaced.
   */
  merge?: boolean;
  /**
   * The largest size of a file, in bytes or with kB, MB or GB, each 1,024 of the one before. It is 10MB unless stated.
   */
  max_size?: string | number;
  /**
   * The media types that a file's content may have. Any is allowed unless stated.
   */
  types?: string[];
  /**
   * Changes the value once it is cast.
   */
  transform?: TransformSpec;
}

/**
 * An expression over value, or code that is given it.
 */
export type TransformSpec =
  | string
  | {
      /**
       * Code that is given the value, and returns the new one.
       */
      run: CodeSpec;
      options?: OptionsSpec;
    };

/**
 * Steps by name.
 */
export interface StepsSpec {
  [k: string]: StepSpec;
}

/**
 * One step. One of its keys names its kind.
 */
export interface StepSpec {
  description?: DescriptionSpec;
  /**
   * If false, the step counts as done, with a null result.
   */
  when?: ConditionSpec;
  /**
   * Steps to wait for, beside those whose results it mentions.
   */
  wait_for?: NamesSpec;
  /**
   * If false, no other step runs while this one does.
   */
  async?: boolean;
  /**
   * system skips the policies of resources, for this step and those nested in it.
   */
  as?: 'system';
  /**
   * The tenant to work in, for a step that runs as the system.
   */
  tenant?: ValueSpec;
  /**
   * Changes the result.
   */
  transform?: TransformSpec;
  /**
   * Fails an attempt that takes longer.
   */
  timeout?: TimeoutSpec;
  /**
   * How often a failed attempt is repeated: 0 unless stated, and 4 for an undo.
   */
  max_retries?: number | string;
  /**
   * How long to wait before each retry. Jitter adds up to a quarter.
   */
  backoff?: {
    /**
     * The first wait: 100ms unless stated.
     */
    initial?: DurationSpec;
    /**
     * What each wait is multiplied by: 2 unless stated.
     */
    factor?: number;
    /**
     * The longest wait: 30s unless stated.
     */
    max?: DurationSpec;
  };
  /**
   * The result if every attempt fails.
   */
  fallback?: ValueSpec;
  /**
   * A step that cleans up after each failed attempt. It can read error.
   */
  compensate?: StepSpec;
  /**
   * A step that takes this one back if the run fails or is cancelled. It can read this one's result.
   */
  undo?: StepSpec;
}

/**
 * A duration, or an expression that gives one, or null for no limit.
 */
export type TimeoutSpec = string;

/**
 * One response of a route.
 */
export interface RouteResponseSpec {
  /**
   * When to give it. Only one that reads error can answer a failure.
   */
  when?: ConditionSpec;
  /**
   * The status: 200 unless stated.
   */
  status?: number | string;
  /**
   * Headers by name. One whose value is null is left out.
   */
  headers?: {
    [k: string]: ValueSpec;
  };
  /**
   * The body. It is sent as JSON, unless it is text and the headers name another content-type.
   */
  body?: ValueSpec;
}

/**
 * An OpenID Connect provider. It sends users back to /auth/callback/NAME.
 */
export interface SignInProviderSpec {
  /**
   * The URL under which it publishes /.well-known/openid-configuration.
   */
  issuer: string;
  /**
   * The app's id at the provider.
   */
  client_id: string;
  /**
   * The app's secret at the provider.
   */
  client_secret?: string;
  /**
   * The scopes to ask for.
   */
  scopes: string[];
}

/**
 * The wording of a mail. Expressions may read input.link, input.email and input.name.
 */
export interface SignInMailSpec {
  /**
   * The subject.
   */
  subject?: string;
  /**
   * The body, as plain text.
   */
  text?: string;
  /**
   * The body, as HTML.
   */
  html?: string;
}

/**
 * A move from some states to another.
 */
export interface TransitionSpec {
  /**
   * The states that allow it. Any unless stated.
   */
  from?: string[];
  /**
   * The state that it leads to.
   */
  to: string;
  description?: DescriptionSpec;
}

/**
 * A name, or false.
 */
export type TimestampNameSpec = string | boolean;

/**
 * An action, with the records that it runs on.
 */
export interface TriggerSpec {
  /**
   * Which records it runs on. The action should make this false.
   */
  when: string;
  /**
   * An update or destroy action that needs no input.
   */
  action: NameSpec;
  /**
   * How often workers look for such records.
   */
  every: DurationSpec;
}

/**
 * A type with its constraints. Its name may stand alone.
 */
export interface TypeSpec {
  /**
   * The name of a built-in type, or of one that an extension adds.
   */
  type: TypeNameSpec;
  description?: DescriptionSpec;
  /**
   * Refuses null. False unless stated.
   */
  required?: boolean;
  /**
   * The value when none is given. An explicit null beats it.
   */
  default?: ValueSpec;
  /**
   * Keeps the value out of logs, errors and traces. False unless stated.
   */
  sensitive?: boolean;
  /**
   * The fewest code points of a string or text, or the fewest bytes of a binary.
   */
  min_length?: number;
  /**
   * The most code points of a string (255 unless stated) or text, or the most bytes of a binary.
   */
  max_length?: number;
  /**
   * A regular expression that a string or text must match.
   */
  match?: string;
  /**
   * Takes white space off both ends. True for a string and false for text unless stated.
   */
  trim?: boolean;
  /**
   * Keeps an empty string, which otherwise becomes null.
   */
  allow_empty?: boolean;
  /**
   * Turns a string or text to lower or upper case.
   */
  casing?: 'lower' | 'upper';
  /**
   * The least value of a number.
   */
  min?: number | string;
  /**
   * The greatest value of a number.
   */
  max?: number | string;
  /**
   * The places of a decimal: 2 unless stated. More are refused, never rounded.
   */
  scale?: number;
  /**
   * All the digits of a decimal: 18 unless stated.
   */
  precision?: number;
  /**
   * The values of an enum.
   */
  values?: string[];
  /**
   * Sorts and compares an enum in the order of its values, and not by the alphabet.
   */
  ordered?: boolean;
  /**
   * The type of an array's items.
   */
  items?: TypeSpec;
  /**
   * The fewest items of an array.
   */
  min_items?: number;
  /**
   * The most items of an array.
   */
  max_items?: number;
  /**
   * The fields of an object, each with its type.
   */
  fields?: {
    [k: string]: TypeSpec;
  };
  /**
   * Makes an update of an object keep the fields that it leaves out. Without it the object is replaced.
   */
  merge?: boolean;
  /**
   * The largest size of a file, in bytes or with kB, MB or GB, each 1,024 of the one before. It is 10MB unless stated.
   */
  max_size?: string | number;
  /**
   * The media types that a file's content may have. Any is allowed unless stated.
   */
  types?: string[];
}

export type TypeNameSpec = string;

export interface AppManifestSpec {
  name: string;
  description?: string;
  /**
   * The fields of a caller, each with its type. Without this: id (a string) and roles (an array of strings).
   */
  actor?: {
    [k: string]: ActorFieldSpec;
  };
  /**
   * The field of the actor that has_role() reads: one role or a list. It is roles unless stated.
   */
  roles_field?: NameSpec;
  /**
   * How bearer tokens are verified. With no key here it is the HS256 secret in ASHLAR_JWT_SECRET.
   */
  auth?: {
    /**
     * The RSA, EC or Ed25519 key that verifies tokens, in PEM form.
     */
    public_key?: string;
    /**
     * Where the identity provider publishes its keys.
     */
    jwks_url?: string;
    /**
     * What the iss claim must be.
     */
    issuer?: string;
    /**
     * The aud claim must have one of these.
     */
    audience?: string[];
    /**
     * For tokens with no aud claim: client_id, or else azp, must be one of these.
     */
    client_id?: string[];
    /**
     * The words that may stand before a token in the Authorization header. It is Bearer alone unless stated.
     */
    schemes?: string[];
    /**
     * How far the provider's clock may differ when exp and nbf are checked. It is none unless stated, and at most 1h.
     */
    clock_tolerance?: DurationSpec;
  };
  /**
   * The places besides the main database that hold records, by name. A resource or a domain names one with source.
   */
  sources?: {
    [k: string]: SourceSpec;
  };
  /**
   * Modules or packages that export an extension.
   */
  extensions?: CodeSpec[];
  /**
   * Settings of the HTTP server.
   */
  http?: {
    /**
     * The path of the generated API: /api unless stated. false turns it and GraphQL off.
     */
    api?: string | boolean;
    /**
     * The hosts that the url of a webhook may name when it comes from data, although they are not public.
     */
    allow_hosts?: string[];
    /**
     * The addresses or ranges of the proxies whose X-Forwarded-For is believed. With none, nobody's is.
     */
    trusted_proxies?: string[];
    /**
     * The origins whose pages may call the API, or * for any.
     */
    cors?: string[];
    /**
     * A folder whose files are served at the paths that nothing else serves.
     */
    static?: {
      /**
       * The folder, relative to this manifest. It is not read for manifests.
       */
      dir: string;
      /**
       * The file in it that is served for a page that has no file, as a single-page app needs.
       */
      fallback?: string;
    };
  };
  /**
   * Bounds on requests. Those on sizes bind only the network interfaces.
   */
  limits: {
    /**
     * The size of a request's body.
     */
    body_bytes: number;
    /**
     * How deep a request's JSON may nest.
     */
    json_depth: number;
    /**
     * The objects and arrays in a request's JSON.
     */
    json_objects: number;
    /**
     * The characters of a filter.
     */
    filter_length: number;
    /**
     * How deep a filter may nest.
     */
    filter_depth: number;
    /**
     * The values in a filter.
     */
    filter_values: number;
    /**
     * The hops through relationships in one request's filter and sort.
     */
    filter_relationships: number;
    /**
     * The hops of an include.
     */
    include_depth: number;
    /**
     * The records of a response, included ones too.
     */
    response_records: number;
    /**
     * The size of the data that is read for one response, included records too.
     */
    response_bytes: number;
    /**
     * The operations of one batch.
     */
    operations: number;
    /**
     * The related records that one input of a write names, at any depth.
     */
    nested_records: number;
    /**
     * The records that a data layer in code gives in one read. It binds code too.
     */
    source_records: number;
    /**
     * How long one statement may take.
     */
    query_timeout: DurationSpec;
    /**
     * How long a change, hook or other function may take while it holds a request's transaction, or off.
     */
    code_timeout: string;
    /**
     * How deep a GraphQL query may nest.
     */
    graphql_depth: number;
    /**
     * The most fields in a GraphQL query, with its aliases and with its fragments spelt out.
     */
    graphql_fields: number;
    /**
     * The size of the largest GraphQL response.
     */
    graphql_response_bytes: number;
    /**
     * The open live queries of one process: 10000 unless stated.
     */
    live_queries?: number;
    /**
     * The open live queries of one caller in one process: 100 unless stated.
     */
    live_queries_per_actor?: number;
    /**
     * How many requests each actor, or each address with no actor, may make.
     */
    requests?: RateSpec;
  };
  /**
   * Where the contents of file attributes are kept.
   */
  files?: {
    /**
     * A folder, relative to the app's, or s3://BUCKET. It is .ashlar/files unless stated.
     */
    url?: string;
  };
  /**
   * The server that mail steps send with.
   */
  mail?: {
    /**
     * An smtp:// or smtps:// URL. If it is empty, ashlar dev prints each mail, and nothing is sent.
     */
    url?: string;
    /**
     * The sender of each mail that names none, such as Help <help@example.com>.
     */
    from?: string;
  };
  /**
   * Reads the caller's tenant and roles from a resource, on each request. The header Ashlar-Tenant chooses among the caller's tenants.
   */
  membership?: {
    /**
     * The resource that has a record for each user in each tenant. It has no multitenancy.
     */
    resource: NameSpec;
    /**
     * Its attribute that holds the user, and is compared with actor.id.
     */
    user: NameSpec;
    /**
     * Its attribute that holds the tenant, and fills actor.tenant.
     */
    tenant: NameSpec;
    /**
     * Its attribute that holds the role, or an array of roles. They count only on resources and runs that have a tenant.
     */
    role: NameSpec;
    /**
     * The role of a signed-in caller in a tenant of which they are no member. Without it they are refused.
     */
    default_role?: string;
  };
  /**
   * Lets users sign up and sign in under /auth. It needs ASHLAR_SECRET.
   */
  sign_in?: {
    /**
     * The resource whose records are the users.
     */
    user: NameSpec;
    /**
     * The address at which users reach the app. Links in mails lead there.
     */
    url: string;
    /**
     * What a new user may give. False closes sign-up for every method.
     */
    sign_up: {
      /**
       * Whether anyone may sign up.
       */
      open: boolean;
      /**
       * Attributes of the user, or arguments of its primary create, that sign-up takes beside the email and the name.
       */
      accept: NamesSpec;
    };
    /**
     * Sign-in with an email and a password.
     */
    password?: {
      /**
       * The fewest characters of a new password. The most is 128.
       */
      min_length: number;
      /**
       * Refuses to sign a user in until their email is verified.
       */
      require_verified_email: boolean;
    };
    /**
     * Sign-in with a link that is mailed.
     */
    magic_link: boolean;
    /**
     * Lets a user add a second factor: codes from an authenticator app, and backup codes.
     */
    two_factor: boolean;
    /**
     * Lets a user make keys for the header x-api-key.
     */
    api_keys: boolean;
    /**
     * OpenID Connect providers by name.
     */
    providers?: {
      [k: string]: SignInProviderSpec;
    };
    /**
     * Your own wording for the mails.
     */
    mails?: {
      /**
       * The mail that verifies an address.
       */
      verify_email?: SignInMailSpec;
      /**
       * The mail that resets a password.
       */
      reset_password?: SignInMailSpec;
      /**
       * The mail that signs a user in.
       */
      magic_link?: SignInMailSpec;
    };
  };
  /**
   * The actions, as `resource.action`, and the reactors that `/mcp` and `ashlar mcp` offer to agents. Nothing else is a tool.
   */
  tools?: string[];
}

export interface DomainManifestSpec {
  name: string;
  description?: string;
  /**
   * Policies for every resource of the domain. They come before all others.
   */
  policies?: PoliciesSpec;
  /**
   * The source of its resources that name none.
   */
  source?: NameSpec;
  /**
   * Functions by name, which session.domain(NAME) offers.
   */
  interface?: {
    [k: string]: InterfaceFunctionSpec;
  };
}

export interface PolicyManifestSpec {
  name: string;
  description?: string;
  /**
   * The resources that get these policies.
   */
  applies_to: NamesSpec;
  /**
   * They come after the domain's and before the resource's own, and hold no bypass.
   */
  policies?: PoliciesSpec;
  /**
   * Who may see which fields of those resources.
   */
  field_policies?: FieldPoliciesSpec;
}

export interface ReactorManifestSpec {
  name: string;
  description?: string;
  /**
   * How often each actor, or each address with no actor, may call it over HTTP.
   */
  rate_limit?: RateSpec;
  /**
   * What a run is started with, each with its type.
   */
  inputs?: {
    [k: string]: ReactorInputSpec;
  };
  /**
   * Who may start a run, and read, inspect, cancel, resume, signal or skip a step of one. With none only the system may.
   */
  policies?: PoliciesSpec;
  /**
   * Each starts when the results that it mentions exist.
   */
  steps: StepsSpec;
  /**
   * The result of a run: null unless stated.
   */
  return?: ValueSpec;
  /**
   * Values for whoever may read a run, by name. They can read input, starter and the results of steps.
   */
  show?: {
    [k: string]: ValueSpec;
  };
  /**
   * undo (unless stated) takes back what a failed run did. halt stops it as it is, to be resumed or cancelled.
   */
  on_failure?: 'undo' | 'halt';
  /**
   * system makes all its steps skip the policies of resources.
   */
  as?: 'system';
  /**
   * If false, the journal is kept in memory, and a crash loses the run.
   */
  durable: boolean;
  /**
   * If false, it is on no network interface.
   */
  expose: boolean;
  /**
   * The codes of the warnings about this reactor that are not to be shown, because what they find is meant.
   */
  ignore_warnings?: WarningCodesSpec;
  /**
   * The most steps of one run that work at once.
   */
  max_concurrency?: number;
  /**
   * Fails a run that has not ended this long after it began.
   */
  timeout?: TimeoutSpec;
  /**
   * Objects with any of the hooks runStart, runStop, stepStart and stepStop.
   */
  middleware?: CodeSpec[];
  /**
   * A cron expression, in UTC, or one with a time zone. Each tick starts one run, as the system.
   */
  schedule?:
    | string
    | {
        /**
         * The minute, hour, day, month and weekday.
         */
        cron: string;
        /**
         * An IANA zone: UTC unless stated.
         */
        timezone?: string;
        /**
         * If true, the last tick that passed with no worker up still starts a run.
         */
        catch_up?: boolean;
      };
  /**
   * If true, it runs one time for each database, as the system, after the migration. It is never exposed.
   */
  once: boolean;
  /**
   * Limits how many runs are under way, across all workers. The others are pending.
   */
  concurrency?: {
    /**
     * Runs with the same value share the limit. It belongs to the tenant.
     */
    key?: ValueSpec;
    /**
     * The most runs that have begun and not ended.
     */
    limit: number;
  };
  /**
   * A whole number, or an expression. Of the runs that wait for a worker or a place, a higher one goes first.
   */
  priority?: number | string;
  /**
   * Delays each run, and lets a later start replace one that has not begun.
   */
  debounce?: {
    /**
     * Only a start with the same value replaces a run. It belongs to the tenant.
     */
    key?: ValueSpec;
    /**
     * How long a run waits before it begins.
     */
    wait: DurationSpec;
  };
  /**
   * Deletes runs this long after they have ended.
   */
  keep?: DurationSpec;
}

export interface ResourceManifestSpec {
  name: string;
  description?: string;
  /**
   * Makes destroy actions mark a record instead of deleting it. Only a read with "archived: true" sees such records.
   */
  archive?: {
    /**
     * The datetime attribute that marks a record. It is made if it is not declared.
     */
    attribute: NameSpec;
    /**
     * The has_many and has_one relationships whose records are archived with a record, and restored with it.
     */
    cascade?: NamesSpec;
    /**
     * Destroy actions that still delete.
     */
    except?: NamesSpec;
  };
  /**
   * Adds a version for each write of a record, in the same transaction. They are the read-only resource NAME_version, and the relationship "versions".
   */
  history?: {
    /**
     * Who may read the versions of the records that they can read. With none, only the system may. A bypass also opens those of destroyed records.
     */
    policies?: PoliciesSpec;
    /**
     * Attributes and many-to-many relationships whose changes are not kept.
     */
    except?: NamesSpec;
    /**
     * How long a version is kept. Without it, versions are kept for ever.
     */
    keep?: DurationSpec;
  };
  /**
   * If true, any list or get of this resource can be kept open as a live query.
   */
  live?: boolean;
  /**
   * Keeps each tenant's records apart. The tenant filters every read, is set on create and is part of every identity.
   */
  multitenancy?: {
    /**
     * The attribute that holds the tenant. It cannot be input.
     */
    attribute: NameSpec;
    /**
     * The field of the actor that names the tenant.
     */
    from: NameSpec;
    /**
     * Lets app.system work across tenants when it names none.
     */
    global: boolean;
  };
  /**
   * What each role may do and see. It becomes policies and field policies. Roles add up, and an actor with no grant is refused.
   */
  rbac?: {
    /**
     * Roles that have every action and field.
     */
    bypass?: string[];
    /**
     * What anyone has, with or without a token.
     */
    public?: GrantSpec;
    /**
     * What each role has, by its name.
     */
    roles?: {
      [k: string]: GrantSpec;
    };
  };
  /**
   * The domain whose policies it shares.
   */
  domain?: NameSpec;
  /**
   * Fragments whose sections it takes in.
   */
  use?: NamesSpec;
  /**
   * Its path and JSON:API type. The English plural of its name unless stated.
   */
  plural?: string;
  /**
   * The source that holds its records: one of the app's sources, or main, memory or none. That of its domain, or else main, unless stated.
   */
  source?: NameSpec;
  /**
   * The name of its table. Its own name unless stated. With "existing" it may be any text.
   */
  table?: StoredNameSpec;
  /**
   * True if the table or view exists already. Ashlar then compares it with the manifest at start, and never alters it.
   */
  existing?: boolean;
  /**
   * The attributes that make up its key. It serves where they come from a fragment, and so cannot be marked one by one.
   */
  primary_key?: NamesSpec;
  /**
   * Its earlier name, so that a migration keeps the data.
   */
  renamed_from?: NameSpec;
  /**
   * False keeps it off every network interface.
   */
  expose: boolean;
  /**
   * The codes of the warnings about this resource and its actions that are not to be shown, because what they find is meant.
   */
  ignore_warnings?: WarningCodesSpec;
  /**
   * The values that are stored. With no primary_key among them, the resource gets id, a generated uuid.
   */
  attributes?: {
    [k: string]: AttributeSpec;
  };
  /**
   * Sets of attributes that no two records share. Records with a null in one never collide.
   */
  identities?: {
    [k: string]: IdentitySpec;
  };
  /**
   * Indexes, each a list of attributes, with - before one for descending order.
   */
  indexes?: string[][];
  /**
   * How its records are linked to others.
   */
  relationships?: {
    [k: string]: RelationshipSpec;
  };
  /**
   * Values over related records, computed when asked for.
   */
  aggregates?: {
    [k: string]: AggregateSpec;
  };
  /**
   * Values from the record's own fields, computed when asked for.
   */
  calculations?: {
    [k: string]: CalculationSpec;
  };
  /**
   * All that can be done with it: a map, or a list of read, create, update and destroy.
   */
  actions?: {
    [k: string]: ActionSpec;
  };
  /**
   * What a create or update accepts if it does not say: attributes, or "all".
   */
  default_accept?: NamesOrAllSpec;
  /**
   * Changes that follow those of each action that they are on.
   */
  changes?: ResourceChangeSpec[];
  /**
   * Validations that follow those of each action that they are on.
   */
  validations?: ResourceValidationSpec[];
  policies?: PoliciesSpec;
  field_policies?: FieldPoliciesSpec;
  /**
   * What app.as(actor) gives of private attributes: nothing, all, or what field policies allow.
   */
  private_fields: 'hide' | 'show' | 'include';
  /**
   * Conditions over its attributes, by name. A record that fails one exists for nobody, the system included, except through a read that lists it as unscoped.
   */
  scopes?: {
    [k: string]: ConditionSpec;
  };
  /**
   * Lets callers search its lists for words. Ashlar keeps an index of them, which changes in each write's transaction.
   */
  search?: {
    /**
     * The attributes to search. Earlier ones weigh more in the order of the results.
     */
    fields: NameSpec[];
    /**
     * The language whose endings are ignored, so that "printers" finds "printer". Without it, words must match whole.
     */
    language?:
      | 'arabic'
      | 'armenian'
      | 'danish'
      | 'dutch'
      | 'english'
      | 'finnish'
      | 'french'
      | 'german'
      | 'hungarian'
      | 'indonesian'
      | 'irish'
      | 'italian'
      | 'lithuanian'
      | 'norwegian'
      | 'portuguese'
      | 'romanian'
      | 'russian'
      | 'spanish'
      | 'swedish'
      | 'turkish';
  };
  /**
   * Keeps a record's state in an attribute that only the listed transitions change.
   */
  state_machine?: {
    /**
     * The attribute that holds the state. If it is not declared, it is made as an enum of the states.
     */
    attribute: NameSpec;
    /**
     * The state of a new record.
     */
    initial: string;
    /**
     * By the name of the update action that makes each.
     */
    transitions?: {
      [k: string]: TransitionSpec;
    };
  };
  /**
   * Adds the time at which each record was made, and that at which it last changed. "true" takes the usual names.
   */
  timestamps?: {
    /**
     * The attribute for the first, or false for none.
     */
    created: TimestampNameSpec;
    /**
     * The attribute for the second, or false for none.
     */
    updated: TimestampNameSpec;
  };
  /**
   * Updates and destroys that workers run, as the system, on each record for which a condition holds.
   */
  triggers?: {
    [k: string]: TriggerSpec;
  };
}

export interface RouteManifestSpec {
  name: string;
  description?: string;
  /**
   * How often each actor, or each address with no actor, may call it over HTTP.
   */
  rate_limit?: RateSpec;
  /**
   * The HTTP method. A GET route also serves HEAD.
   */
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /**
   * The path. A :name matches one segment, and a final * matches the rest.
   */
  path: string;
  /**
   * Who may call it. They read the actor. With none, nobody may.
   */
  policies?: PoliciesSpec;
  /**
   * The signature that the raw body must carry. Such a route has no actor.
   */
  verify?: {
    /**
     * The secret of an HMAC-SHA256 of the body, sent in hex or base64.
     */
    hmac_sha256?: string;
    /**
     * For hmac_sha256: the header that holds the signature.
     */
    header?: string;
    /**
     * For hmac_sha256: the text before the signature, such as sha256=.
     */
    prefix?: string;
    /**
     * The secret of a sender that follows Standard Webhooks: base64, usually after whsec_.
     */
    standard_webhooks?: string;
    /**
     * The signing secret of a Stripe endpoint.
     */
    stripe?: string;
  };
  /**
   * system makes its steps, or its code's session, skip the policies of resources.
   */
  as?: 'system';
  /**
   * Typed values, each filled by its name from the path, or else the query, or else the body.
   */
  inputs?: {
    [k: string]: ReactorInputSpec;
  };
  /**
   * The steps, as in a reactor that is not durable. They can also read request.
   */
  steps?: StepsSpec;
  /**
   * Fails and undoes steps that have not ended after this long.
   */
  timeout?: DurationSpec;
  /**
   * The response, or a list of which the first that holds is given. With none, the status is 204.
   */
  respond?: RouteResponseSpec[];
  /**
   * Code that is given a Request and returns a Response, in place of steps.
   */
  run?: CodeSpec;
  options?: OptionsSpec;
  /**
   * The codes of the warnings about this route that are not to be shown, because what they find is meant.
   */
  ignore_warnings?: WarningCodesSpec;
}
