/**
 * The shape of what `ashlar generate types` writes. Users keep that file, so these shapes only ever
 * gain optional members. A member of the type `string` holds a union of names.
 */
export interface AppTypes {
  readonly actor: object;
  readonly resources: object;
  readonly domains: object;
  readonly reactors: object;
}

export interface ResourceTypes {
  /**
   * In `attributes`, `computed` and `relationships`, a field that a caller may not be shown is
   * optional.
   */
  readonly attributes: object;
  readonly computed: object;
  readonly relationships: object;
  readonly id: unknown;
  readonly key: string;
  readonly sortable: string;
  /** Private fields that do not exist for a caller. */
  readonly systemOnly: string;
  /** The fields that do not exist over the network. */
  readonly privateFields?: string;
  readonly expose?: false;
  readonly actions: object;
  readonly primary: Readonly<Record<PrimaryType, string>>;
}

export type PrimaryType = 'read' | 'create' | 'update' | 'destroy';

export interface RelationshipTypes {
  readonly resource: string;
  readonly many: boolean;
  readonly nullFor: SessionView;
}

export interface ActionTypes {
  readonly type: PrimaryType | 'generic';
  readonly input: object;
  /** The paths that its result always has. */
  readonly always: string;
  readonly result?: unknown;
  /** The inputs that cannot be given over the network. */
  readonly privateInputs?: string;
  readonly expose?: false;
}

export interface FunctionTypes {
  readonly resource: string;
  readonly action: string;
  readonly parameters: readonly unknown[];
  readonly many: boolean;
  readonly always: string;
}

export interface ReactorTypes {
  readonly input: object;
  readonly result: unknown;
  readonly expose?: false;
}

/** Whether a session obeys policies. */
export type SessionView = 'caller' | 'system';

/** One resource of an app, as one kind of session sees it. */
export interface ResourceRef<
  T extends AppTypes = AppTypes,
  Name = unknown,
  V extends SessionView = SessionView,
> {
  readonly app: T;
  readonly name: Name;
  readonly view: V;
}

/** A member of a generated map, with the shape that the generator gives each. */
export type MemberOf<Map, Name, Shape> = Extract<Map[Name & keyof Map], Shape>;

export type TypesOf<R extends ResourceRef> = MemberOf<
  R['app']['resources'],
  R['name'],
  ResourceTypes
>;

export type ActionOf<R extends ResourceRef, Name> = MemberOf<
  TypesOf<R>['actions'],
  Name,
  ActionTypes
>;

export type ActionName<R extends ResourceRef, Type = ActionTypes['type']> = {
  [Name in keyof TypesOf<R>['actions']]: ActionOf<R, Name>['type'] extends Type ? Name : never;
}[keyof TypesOf<R>['actions']];

export type PrimaryActionName<
  R extends ResourceRef,
  Type extends PrimaryType,
> = TypesOf<R>['primary'][Type] & ActionName<R, Type>;

type VisibleFields<R extends ResourceRef, Fields> = R['view'] extends 'system'
  ? Required<Fields>
  : Omit<Fields, TypesOf<R>['systemOnly']>;

export type AttributesOf<R extends ResourceRef> = VisibleFields<R, TypesOf<R>['attributes']>;
export type ValuesOf<R extends ResourceRef> = AttributesOf<R> &
  VisibleFields<R, TypesOf<R>['computed']>;
export type RelationshipsOf<R extends ResourceRef> = VisibleFields<R, TypesOf<R>['relationships']>;

export type RelationshipOf<R extends ResourceRef, Name> = MemberOf<
  TypesOf<R>['relationships'],
  Name,
  RelationshipTypes
>;

export type TargetOf<R extends ResourceRef, Name> = ResourceRef<
  R['app'],
  RelationshipOf<R, Name>['resource'],
  R['view']
>;
