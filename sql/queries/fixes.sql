SELECT * FROM internal.fixes ORDER BY rowid;
