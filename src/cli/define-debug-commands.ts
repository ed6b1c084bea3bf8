import { Option, type Command } from 'commander';
import { addCommand } from './lazy';

export function defineDebugCommands(program: Command): void {
  program.commandsGroup('Debug:');
  addCommand(program, 'explain [id|file] [decision]', 'show each deadlock decision with its evidence').addOption(
    new Option('--mermaid', 'print the waits as a Mermaid flowchart').conflicts('json'),
  );
  addCommand(program, 'export <id>', "write a mission's histories and payloads to one file").requiredOption(
    '--out <file>',
    'compressed if its name ends in .gz',
  );
  addCommand(program, 'replay <id|file>', "run a mission's histories through the current code, with no side effects")
    .addOption(
      new Option('--victim-strategy <strategy>', 'what if victims were chosen this way').choices([
        'priority-based',
        'youngest-first',
        'least-progress',
        'random',
      ]),
    )
    .addOption(new Option('--resolver <resolver>', 'what if the rules decided').choices(['rules']).conflicts('model'))
    .option('--model <model>', 'what if this model decided; calls the API');
  addCommand(
    program,
    'delete <id>',
    'remove all that is stored about a mission that has ended, but its git branches',
  ).option('--force', 'even if a worktree holds the only copy of some work');
}
