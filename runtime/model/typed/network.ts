import type { AppTypes } from './app-types.js';

/** The names in an optional member of a generated type. */
type NamesIn<Types, Member extends string> =
  Types extends Readonly<Record<Member, infer Names extends string>> ? Names : never;

type Exposed<Map> = {
  [Name in keyof Map as Map[Name] extends { readonly expose: false } ? never : Name]: Map[Name];
};

type NetworkAction<Action> = {
  [Member in keyof Action]: Member extends 'input'
    ? Omit<Action[Member], NamesIn<Action, 'privateInputs'>>
    : Action[Member];
};

type NetworkActions<Actions> = { [Name in keyof Actions]: NetworkAction<Actions[Name]> };

type NetworkResource<Resource> = {
  [Member in keyof Resource]: Member extends 'systemOnly'
    ? NamesIn<Resource, 'privateFields'>
    : Member extends 'actions'
      ? NetworkActions<Exposed<Resource[Member]>>
      : Resource[Member];
};

type NetworkResources<Resources> = { [Name in keyof Resources]: NetworkResource<Resources[Name]> };

/** An app's types, less all that is private or not exposed. */
export interface NetworkTypes<T extends AppTypes> {
  readonly actor: T['actor'];
  readonly resources: NetworkResources<Exposed<T['resources']>>;
  readonly domains: object;
  readonly reactors: Exposed<T['reactors']>;
}
