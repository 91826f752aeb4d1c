"""Parse the command line, run one command, and turn its faults into messages.

Each command is a module in cli.commands, imported only when it runs, so that `--help` and
`check` do not wait for Prefect or the models.
"""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from cli.arguments import build_parser
from stormstock.errors import FailedInPartError, InputError, StormstockError
from stormstock.files import file_error, naming_the_file
from stormstock.memory import tune_memory


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 2 the input is wrong, 1 anything else."""
    arguments = build_parser().parse_args(argv)
    tune_memory()
    from cli import terminal

    terminal.show_progress()
    screen = arguments.screen = terminal.Screen(as_json=arguments.json)
    try:
        command = import_module(f"cli.commands.{arguments.command}")
        try:
            result = command.run(arguments)
        except FailedInPartError as error:
            screen.fail_in_part(str(error), error.outcome, command.show)
            return 1
        with naming_the_file("Standard output", "written"):
            screen.present(result, command.show)
    except BrokenPipeError:  # As in `stormstock plan | head`.
        _discard_output()
        return 1
    except (StormstockError, OSError) as error:
        try:
            screen.fail(str(file_error(error) if isinstance(error, OSError) else error))
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        screen.fail("Stopped.")
        return 1
    return 0


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain if that failed again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == "__main__":
    sys.exit(main())
