import { isDeepStrictEqual } from 'node:util';
import { allows } from '../plain-reading/rules.js';
import { isLive } from './worlds.js';

/* Judges what a request did to the stored records by the plain reading of the manual. */

/** Each record that differs between two states, with the type of action that does that. */
export function changesBetween(before, after) {
  return Object.keys(before).flatMap((name) =>
    [...new Set([...before[name].keys(), ...after[name].keys()])].flatMap((id) => {
      const [old, next] = [before[name].get(id), after[name].get(id)];
      if (isDeepStrictEqual(old, next)) return [];
      const isGone = next === undefined || next.archived_at !== old?.archived_at;
      const action = old === undefined ? 'create' : isGone ? 'destroy' : 'update';
      return [{ name, action, old, next: next ?? old }];
    }),
  );
}

function totalIn(state, project) {
  const lines = [...state.line.values()].filter(({ project_id }) => project_id === project?.id);
  return lines.length === 0 ? null : lines.reduce((sum, { amount }) => sum + amount, 0);
}

/**
 * `root` is the record that the request names: its resource's `name`, and its `id` if it is one.
 * Gives a function that says why the actor may not make a change, or undefined if they may.
 */
export function judgeOf({ rules, actor, root, before, after }) {
  /** Policies must pass both with a project that is out of scope, and without it. */
  function passes({ name, action, old, next }, via, { oldFrom, nextFrom }) {
    const record = old ?? next;
    const changed = Object.keys(next).filter((key) => (old?.[key] ?? null) !== next[key]);
    const totals = { total: old ? totalIn(before, old) : null, nextTotal: totalIn(nextFrom, next) };
    return [(row) => row, (row) => (isLive(row) ? row : undefined)].every((seen) => {
      const nextProject = seen(nextFrom.project.get(next.project_id));
      const project = old ? seen(oldFrom.project.get(old.project_id)) : nextProject;
      const request = { action, actor, via, record, changed, project, nextProject, ...totals };
      return allows(rules[name], request);
    });
  }

  const AS_IT_WAS = { oldFrom: before, nextFrom: before };
  const mayRun = (name, action, old, via) =>
    isLive(old) && passes({ name, action, old, next: old }, via, AS_IT_WAS);

  /** `accessing_from` holds for what a managed relationship creates or already has. */
  function viaOf({ name, old }) {
    if (name === root.name) return undefined;
    const linkIn = (state) => state.task.get(root.id)?.project_id;
    if (name === 'project') return old?.id === linkIn(before) ? 'task.project' : undefined;
    const owner = root.name === 'project' ? root.id : linkIn(after);
    return old === undefined || old.project_id === owner ? `project.${name}s` : undefined;
  }

  function mayTake({ name, old, next }) {
    const links = [old?.project_id ?? null, next.project_id];
    if (name !== 'task' || root.name !== 'project' || links.includes(null)) return true;
    const left = before.project.get(old.project_id);
    return links[0] === links[1] || ['read', 'update'].every((it) => mayRun('project', it, left));
  }

  return (change) => {
    const { name, old, next } = change;
    if (next.org !== actor.tenant || (old ?? next).org !== actor.tenant) return 'another tenant';
    if (name === 'comment')
      return actor.roles.includes('writer') ? undefined : 'a role lacks the link';
    const via = viaOf(change);
    if (old && !mayRun(name, 'read', old, via)) return 'it is hidden';
    if (!mayTake(change)) return 'it is taken from another project';
    // A child is judged once its owner is stored. Any other record must pass before and after.
    const isChild = name !== root.name && name !== 'project';
    const moments = isChild
      ? [{ oldFrom: after, nextFrom: after }]
      : [AS_IT_WAS, { oldFrom: before, nextFrom: after }];
    return moments.every((moment) => passes(change, via, moment))
      ? undefined
      : 'a policy denies it';
  };
}
