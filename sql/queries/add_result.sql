INSERT OR IGNORE INTO internal.results VALUES ($id, $kind, $made_at, $document);
