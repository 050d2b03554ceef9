export default (records) => records.map(({ secret }) => `<${secret ?? ''}>`);
