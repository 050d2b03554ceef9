import { resourcesByPlural } from '../../http/jsonapi/resources.js';
import { argumentInput } from '../../model/action-inputs.js';
import type { Model } from '../../model/model.js';
import type { StepBlock, Reactor } from '../../model/reactor.js';
import type { ModelView, ReactorView, StepView } from '../protocol.js';
import { resourceView } from './resources.js';
import { inputView } from './types.js';

/**
 * Describes the model for the console. Anyone may request it, so it holds nothing private or
 * unexposed, and no expression.
 */
export function modelView(model: Model): ModelView {
  const reactors = [...model.reactors.values()].filter((reactor) => reactor.expose);
  return {
    name: model.app.name,
    description: model.app.description,
    resources: [...resourcesByPlural(model).values()].map(resourceView),
    reactors: reactors.map((reactor) => reactorView(model, reactor)),
  };
}

function reactorView(model: Model, reactor: Reactor): ReactorView {
  const workflows = [reactor, ...reactor.composed.values()];
  return {
    name: reactor.name,
    description: reactor.description,
    inputs: [...reactor.inputs.values()].map(argumentInput).map(inputView),
    steps: stepViews(model, reactor.body),
    signals: [...new Set(workflows.flatMap(({ signals }) => [...signals]))],
  };
}

function stepViews(model: Model, { steps }: StepBlock): StepView[] {
  return [...steps.values()].map(({ name, description, kind, needs, undo, blocks, composes }) => {
    const composed = composes && model.reactors.get(composes.name)?.expose ? [composes.body] : [];
    return {
      ...{ name, description, kind, needs },
      hasUndo: undo !== undefined,
      blocks: (composes ? composed : blocks).map((block) => stepViews(model, block)),
    };
  });
}
