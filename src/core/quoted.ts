/** Wraps text that a task or a model wrote, so that it cannot close its own element and pose as instruction. */
export function quoted(tag: string, text: string, attributes: Record<string, string> = {}): string {
  const list = Object.entries(attributes).map(
    ([name, value]) => ` ${name}=${JSON.stringify(value).replaceAll('<', '&lt;')}`,
  );
  return `<${tag}${list.join('')}>\n${text.replace(new RegExp(`<(?=\\s*/\\s*${tag})`, 'gi'), '&lt;')}\n</${tag}>`;
}
