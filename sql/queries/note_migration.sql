INSERT INTO internal.migrations VALUES ($number);
