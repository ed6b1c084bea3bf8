import { Option, type Command } from 'commander';

/** A command's module exports `run`, which gets the arguments, then the options, and may return the exit code. */
interface CommandModule {
  run(...args: never[]): Promise<number | void>;
}

/** Loads a command only when it is called, since the SDKs take most of a second to import. */
export function lazy(name: string): (...args: unknown[]) => Promise<void> {
  return async (...args) => {
    const command: CommandModule = await import(`./commands/${name}.js`);
    process.exitCode = (await command.run(...(args as never[]))) ?? 0;
  };
}

/** A command that reports, and so takes `--json`. `usage` is its name, then its arguments. */
export function addCommand(program: Command, usage: string, description: string, file = usage.split(' ')[0]!): Command {
  return program.command(usage).description(description).option('--json', 'print JSON').action(lazy(file));
}

export function paramOption(): Option {
  const option = new Option('--param <name=value>', 'a parameter of the mission; repeat for more');
  return option.argParser((pair, pairs: string[] = []) => [...pairs, pair]);
}
