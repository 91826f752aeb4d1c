DELETE FROM internal.fixes;
DELETE FROM internal.landfalls;
INSERT INTO internal.fixes BY NAME SELECT * FROM new_fixes;
INSERT INTO internal.landfalls BY NAME SELECT storm, season, time FROM new_landfalls;
