"""One module a command, each with `run(arguments) -> document` and `show(document)`."""
