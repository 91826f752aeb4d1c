-- The whole track of each storm that ended between two times and had a fix within a box.
SELECT *
FROM internal.fixes
WHERE storm IN (
    SELECT storm
    FROM internal.fixes
    GROUP BY storm
    HAVING epoch(max(time)) BETWEEN $since_epoch AND $until_epoch
        AND bool_or(lat BETWEEN $south AND $north AND lon BETWEEN $west AND $east)
)
ORDER BY storm, time;
