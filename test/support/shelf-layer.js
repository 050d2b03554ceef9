// A data layer that keeps its records in memory and ignores its query, so that whatever a test of
// it finds right is Ashlar's doing. Copy it into an app's folder, which gives that app its own records.
const shelves = new Map();

function shelfOf(resource) {
  if (!shelves.has(resource)) shelves.set(resource, []);
  return shelves.get(resource);
}

const indexOf = (shelf, key) =>
  shelf.findIndex((record) => Object.entries(key).every(([name, value]) => record[name] === value));

export default {
  read: ({ resource }) => shelfOf(resource).toReversed(),
  create({ resource, record }) {
    const shelf = shelfOf(resource);
    shelf.push({ id: Math.max(0, ...shelf.map(({ id }) => Number(id) || 0)) + 1, ...record });
    return shelf.at(-1);
  },
  update({ resource, key, changes }) {
    const shelf = shelfOf(resource);
    return Object.assign(shelf[indexOf(shelf, key)], changes);
  },
  destroy({ resource, key }) {
    const shelf = shelfOf(resource);
    shelf.splice(indexOf(shelf, key), 1);
  },
};
