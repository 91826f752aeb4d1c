SELECT * FROM data_sources ORDER BY name;
