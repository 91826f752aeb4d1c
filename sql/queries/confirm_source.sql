UPDATE internal.source_files SET checked_at = $now WHERE name = $name AND sha256 = $sha256;
