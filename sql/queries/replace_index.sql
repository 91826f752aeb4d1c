DELETE FROM internal.indices WHERE index_name IN (SELECT index_name FROM new_values);
INSERT INTO internal.indices BY NAME SELECT * FROM new_values;
