-- An advisory may be advised on again, after a correction or a change to the planner's files.
-- Every result stays in the table, and the view shows the latest. A correction outranks its
-- original even if the original was read later.
CREATE VIEW storm_advice AS
WITH latest AS (
    SELECT * FROM internal.results
    WHERE kind = 'advice'
    QUALIFY row_number() OVER (
        PARTITION BY document ->> 'storm', document ->> 'advisory'
        ORDER BY (document ->> 'correction')::BOOLEAN DESC, made_at DESC
    ) = 1
)
SELECT
    document ->> 'storm' AS storm,
    document ->> 'advisory' AS advisory,
    unnest(
        from_json(
            document -> 'advice',
            '[{"product": "TEXT", "action": "TEXT", "quantity": "BIGINT", "delivery": "TEXT",
               "unit_cost": "DOUBLE", "arrives": "TIMESTAMP", "cost_now": "DOUBLE",
               "cost_waiting": "DOUBLE", "chance_of_running_out": "DOUBLE",
               "chance_too_late": "DOUBLE", "decide_by": "TIMESTAMP", "ready_quantity": "BIGINT",
               "chance_of_order": "DOUBLE", "reason": "TEXT", "sentence": "TEXT"}]'
        ),
        recursive := true
    ),
    document ->> 'name' AS name,
    (document ->> 'issued')::TIMESTAMP AS issued,
    (document ->> 'fictional')::BOOLEAN AS fictional,
    (document ->> 'stale')::BOOLEAN AS stale,
    id AS advice_id,
    made_at
FROM latest;
