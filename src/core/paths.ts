/** Whether `path` is the folder or lies below it. Both must be normalized, and both absolute or both relative. */
export function isWithin(folder: string, path: string): boolean {
  return `${path}/`.startsWith(folder === '/' ? '/' : `${folder}/`);
}
