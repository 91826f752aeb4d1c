SELECT document::TEXT AS document FROM internal.results WHERE id = $id;
