SELECT max(number) FROM internal.migrations;
