import { startModel, type ModelScript, type ModelStandIn } from '../../support/model-stand-in';

const started: ModelStandIn[] = [];
afterAll(() => Promise.all(started.map((model) => model.close())));

/** A stand-in that is closed after the test file. */
export async function modelFor(script: ModelScript, options?: { contextWindow?: number }) {
  const model = await startModel(script, options);
  started.push(model);
  return model;
}
