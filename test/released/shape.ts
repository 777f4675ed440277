/** Each field of some JSON with its type, such as `.targets[].url: string`. */
export function shapeOf(value, path = '') {
  if (Array.isArray(value)) return [...new Set(value.flatMap((item) => shapeOf(item, `${path}[]`)))];
  if (value === null || typeof value !== 'object')
    return [`${path}: ${value === null ? 'null' : typeof value}`];
  return Object.entries(value).flatMap(([name, field]) => shapeOf(field, `${path}.${name}`));
}

/** What the release had and is gone today. A list of the release's that is empty would prove nothing. */
export function lost(released, today) {
  if (released.length === 0) throw new Error('Nothing was found in the release to compare with.');
  return released.filter((item) => !today.includes(item));
}
