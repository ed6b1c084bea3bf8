import type { Command } from 'commander';
import { lazy } from './lazy';

export function defineFileCommands(program: Command): void {
  program.commandsGroup('Write missions:');
  program
    .command('init')
    .description('write a starter mission.yaml and unknot.yaml')
    .option('--json', 'print JSON')
    .action(lazy('init'));
  program
    .command('validate')
    .description('check a mission file and show its plan')
    .argument('<file>', 'a mission or a playbook, in YAML or JSON')
    .option('--param <name=value>', "a playbook's parameter; repeat for more", (pair, pairs: string[] = []) => [
      ...pairs,
      pair,
    ])
    .option('--json', 'print JSON')
    .action(lazy('validate'));
}
