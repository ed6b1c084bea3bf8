import type { Place } from './place';
import { isMapping } from './plain-data';
import { quote } from './suggest';

const OWN_PROVIDER = /^((bedrock|vertex):.|(claude-code|codex)(:.|$))/;
/** `provider:model`, `provider/model`, or a bare name that gives its provider away. */
const OTHER_PROVIDER =
  /^([a-z][a-z\d-]*[:/]|(gpt|o[134]|chatgpt|codex|gemini|mistral|codestral|devstral|llama|grok)-|llama3)/i;

/**
 * Turns Polpo's ways to name a model into a name that Unknot can call, or removes the key so that the default applies.
 * A server of the user's own may know any name, so then only Polpo's `anthropic:` is taken off.
 */
export function adaptModel(owner: unknown, key: string, place: Place): void {
  if (!isMapping(owner)) return;
  const value = owner[key];
  const at = place.at(key);
  const listed = isMapping(value) && ('primary' in value || 'fallbacks' in value);
  const names = listed ? [value.primary ?? [], value.fallbacks ?? []].flat() : [value];
  if (!names.every((name) => typeof name === 'string')) return;

  const { takesAnyModel } = place.findings;
  const ids = names.map((name) => name.replace(takesAnyModel ? /^(anthropic:)+/i : /^(anthropic[:/])+/i, ''));
  const chosen = ids.find((id) => takesAnyModel || OWN_PROVIDER.test(id) || !OTHER_PROVIDER.test(id));
  if (chosen === undefined) delete owner[key];
  else owner[key] = chosen;

  const used = chosen === undefined ? 'the default model' : quote(chosen);
  if (ids[0] !== undefined && ids[0] !== chosen) {
    at.warn(
      `${quote(ids[0])} is not an Anthropic model, and ANTHROPIC_BASE_URL names no other server; ${used} is used`,
    );
  } else if (ids.length > 1) {
    at.at('fallbacks').warn(`Polpo's "fallbacks" is not supported and is ignored; ${used} is used`);
  }
}
