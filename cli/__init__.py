"""The stormstock command: arguments in, tables out."""
