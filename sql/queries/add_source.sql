INSERT INTO internal.source_files
VALUES ($name, $url, $sha256, $etag, $last_modified, $first, $last, $rows, $problems, $now, $now,
        $content);
