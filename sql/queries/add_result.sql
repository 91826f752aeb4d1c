INSERT OR REPLACE INTO internal.results VALUES ($id, $kind, $made_at, $document);
