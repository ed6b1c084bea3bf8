import { Checkout, type Worktree } from './checkout';
import { diffBetween, filesBetween, type ChangedFiles } from './content';

/** What the task has changed so far, committed or not. */
export async function worktreeChanges(
  tree: Worktree,
  env: NodeJS.ProcessEnv,
): Promise<{ files: ChangedFiles; diff: string }> {
  const checkout = new Checkout(tree, env);
  const { base } = (await checkout.load()) ?? tree;
  const content = await checkout.capture();
  return {
    files: await filesBetween(checkout.git, base, content, tree.repository.prefix),
    diff: await diffBetween(checkout.git, base, content),
  };
}
