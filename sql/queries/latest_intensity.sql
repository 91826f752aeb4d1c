SELECT id, document -> 'intensity' AS intensity
FROM internal.results
WHERE kind = 'fit' AND (document ->> '$.season.as_of')::DATE <= $day
ORDER BY document ->> '$.season.as_of' DESC, made_at DESC
LIMIT 1;
