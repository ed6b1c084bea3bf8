import { Option, type Command } from 'commander';
import { addCommand, lazy } from './lazy';

export function defineServiceCommands(program: Command): void {
  const serving = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .option('--keep-runners', 'on shutdown, leave running commands for the next worker (a rolling restart)')
      .option('--metrics <[ip:]port>', 'serve Prometheus metrics')
      .option('--build-id <id>', "use Temporal's Worker Versioning: a mission stays on the build that began it")
      .action(lazy(name));

  program.commandsGroup('Serve:');
  serving('up', 'run Temporal, a worker, the API and the dashboard in the foreground')
    .option('--port <number>', 'port of the API and the dashboard; 0 picks a free port', '3000')
    .option('--host <address>', 'the address to listen on', '127.0.0.1')
    .option('--allow-host <name...>', 'further names by which the server is reached')
    .option('--no-worker', 'serve only the API and the dashboard');
  serving('worker', 'run a worker')
    .option('--until-idle', 'end once no mission is running')
    .addOption(new Option('--borrows-env').hideHelp());
  addCommand(program, 'down', 'stop everything that runs for this folder');
  addCommand(program, 'doctor', 'check the set-up, and show where Temporal is');
}
