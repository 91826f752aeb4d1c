SELECT count(*) = 0 FROM duckdb_tables() WHERE schema_name = 'internal' AND table_name = 'migrations';
