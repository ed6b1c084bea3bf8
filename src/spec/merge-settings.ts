import { resolve } from 'node:path';
import type { Path, Place, Placed } from './place';
import { childOf, isMapping, type Mapping } from './plain-data';
import { adaptSettings, dropChannels } from './polpo';
import { type Settings, settingsSchema } from '../core/plan/schema/settings';
import { readShape } from './shape';

export interface MergedSettings extends Placed<Settings> {
  /** Channels that were defined, but of a kind that Unknot cannot deliver to. */
  droppedChannels: string[];
}

/** Layers come strongest first. `root` is the place of a fault that belongs to none of them. */
export function mergeSettings(given: Placed<unknown>[], folder: string, root: Place): MergedSettings {
  const layers = given.filter((layer): layer is Placed<Mapping> => {
    if (isMapping(layer.value)) adaptSettings(layer.value, layer.place);
    else if (layer.value !== undefined) readShape(settingsSchema, layer.value, layer.place);
    return isMapping(layer.value);
  });
  const place = root.routed((path) => (writerOf(layers, path) ?? root).at(...path));
  const merged = layers.reduceRight<unknown>((weaker, { value }) => merge(weaker, value), {}) as Mapping;

  const droppedChannels = dropChannels(merged, place);
  const value = readShape(settingsSchema, merged, place);
  value.workDir = resolve(folder, value.workDir);
  return { value, place, droppedChannels };
}

/** Mappings merge key by key. A list is replaced whole, and so is a channel, whose keys depend on its type. */
export function merge(weaker: unknown, stronger: unknown, path: Path = []): unknown {
  const isChannel = path.length === 3 && path[1] === 'channels';
  if (!isMapping(weaker) || !isMapping(stronger) || isChannel) return stronger;
  const merged = { ...weaker };
  for (const [key, value] of Object.entries(stronger)) merged[key] = merge(childOf(weaker, key), value, [...path, key]);
  return merged;
}

/** The strongest layer among those that hold most of the path, as far as merging looks into it. */
function writerOf(layers: Placed<Mapping>[], path: Path): Place | undefined {
  const index = path.findIndex((key) => typeof key === 'number');
  for (let length = index === -1 ? Math.min(path.length, 3) : Math.min(index, 3); length > 0; length--) {
    const layer = layers.find(({ value }) => path.slice(0, length).reduce<unknown>(childOf, value) !== undefined);
    if (layer) return layer.place;
  }
  return undefined;
}
