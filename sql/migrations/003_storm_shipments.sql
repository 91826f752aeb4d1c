-- The advice that counts for each advisory: the latest, except that a correction outranks its
-- original even if the original was read later.
CREATE VIEW internal.latest_advice AS
SELECT * FROM internal.results
WHERE kind = 'advice'
QUALIFY row_number() OVER (
    PARTITION BY document ->> 'storm', document ->> 'advisory'
    ORDER BY (document ->> 'correction')::BOOLEAN DESC, made_at DESC
) = 1;

-- New columns go last, so that queries by position still work. They are null in older advice.
CREATE OR REPLACE VIEW storm_advice AS
WITH products AS (
    SELECT
        document ->> 'storm' AS storm,
        document ->> 'advisory' AS advisory,
        unnest(
            from_json(
                document -> 'advice',
                '[{"product": "TEXT", "action": "TEXT", "quantity": "BIGINT", "delivery": "TEXT",
                   "unit_cost": "DOUBLE", "arrives": "TIMESTAMP", "cost_now": "DOUBLE",
                   "cost_waiting": "DOUBLE", "chance_of_running_out": "DOUBLE",
                   "chance_too_late": "DOUBLE", "decide_by": "TIMESTAMP",
                   "ready_quantity": "BIGINT", "chance_of_order": "DOUBLE", "reason": "TEXT",
                   "sentence": "TEXT", "spend": "DOUBLE", "expected_short": "DOUBLE"}]'
            ),
            recursive := true
        ),
        document ->> 'name' AS name,
        (document ->> 'issued')::TIMESTAMP AS issued,
        (document ->> 'fictional')::BOOLEAN AS fictional,
        (document ->> 'stale')::BOOLEAN AS stale,
        id AS advice_id,
        made_at
    FROM internal.latest_advice
)
SELECT * EXCLUDE (spend, expected_short), spend, expected_short FROM products;

-- A purchase has no "from", and a transfer no delivery. Advice without shipments has no rows.
CREATE VIEW storm_shipments AS
SELECT
    document ->> 'storm' AS storm,
    document ->> 'advisory' AS advisory,
    (document ->> 'issued')::TIMESTAMP AS issued,
    unnest(
        from_json(
            document -> 'shipments',
            '[{"product": "TEXT", "from": "TEXT", "to": "TEXT", "quantity": "BIGINT",
               "delivery": "TEXT", "leaves": "TIMESTAMP", "arrives": "TIMESTAMP",
               "cost": "DOUBLE", "saving": "DOUBLE", "space": "DOUBLE"}]'
        ),
        recursive := true
    ),
    document ->> 'name' AS name,
    (document ->> 'fictional')::BOOLEAN AS fictional,
    (document ->> 'stale')::BOOLEAN AS stale,
    id AS advice_id,
    made_at
FROM internal.latest_advice;

-- arrives_on is null in older plans.
CREATE OR REPLACE VIEW recommended_orders AS
WITH orders AS (
    SELECT
        run_id,
        as_of,
        unnest(
            from_json(
                document -> 'orders',
                '[{"product": "TEXT", "month": "TEXT", "quantity": "BIGINT", "unit_cost": "DOUBLE",
                   "supplier": "TEXT", "arrives_on": "DATE"}]'
            ),
            recursive := true
        ),
        superseded
    FROM plans
)
SELECT * EXCLUDE (arrives_on), arrives_on FROM orders;
