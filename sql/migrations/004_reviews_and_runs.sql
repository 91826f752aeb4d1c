-- An advisory may be advised on as of several times, each of which is a review. Advice of earlier
-- releases is as of its advisory's issue. Of one review, the advice stored last counts, except
-- that a correction outranks its original.
CREATE VIEW internal.reviews AS
SELECT
    id AS advice_id,
    made_at,
    document,
    document ->> 'storm' AS storm,
    document ->> 'advisory' AS advisory,
    document ->> 'name' AS name,
    (document ->> 'issued')::TIMESTAMP AS issued,
    coalesce(document ->> 'as_of', document ->> 'issued')::TIMESTAMP AS as_of,
    (document ->> 'next_review')::TIMESTAMP AS next_review,
    (document ->> 'correction')::BOOLEAN AS correction,
    (document ->> 'fictional')::BOOLEAN AS fictional,
    (document ->> 'stale')::BOOLEAN AS stale
FROM internal.results
WHERE kind = 'advice'
-- A correction may change the time of issue, so that is no part of the key.
QUALIFY row_number() OVER (
    PARTITION BY storm, advisory, nullif(as_of, issued) ORDER BY correction DESC, made_at DESC
) = 1;

-- The advice that counts for each advisory is its latest review.
CREATE OR REPLACE VIEW internal.latest_advice AS
SELECT advice_id FROM internal.reviews
QUALIFY row_number() OVER (
    PARTITION BY storm, advisory ORDER BY as_of DESC, correction DESC, made_at DESC
) = 1;

-- New columns go last, so that queries by position still work.
CREATE VIEW review_advice AS
WITH products AS (
    SELECT
        storm,
        advisory,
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
        name, issued, fictional, stale, advice_id, made_at, as_of, next_review
    FROM internal.reviews
)
SELECT
    * EXCLUDE (spend, expected_short, as_of, next_review), spend, expected_short, as_of, next_review
FROM products;

CREATE VIEW review_shipments AS
WITH shipments AS (
    SELECT
        storm,
        advisory,
        issued,
        unnest(
            from_json(
                document -> 'shipments',
                '[{"product": "TEXT", "from": "TEXT", "to": "TEXT", "quantity": "BIGINT",
                   "delivery": "TEXT", "leaves": "TIMESTAMP", "arrives": "TIMESTAMP",
                   "cost": "DOUBLE", "saving": "DOUBLE", "space": "DOUBLE", "run": "BIGINT"}]'
            ),
            recursive := true
        ),
        name, fictional, stale, advice_id, made_at, as_of, next_review
    FROM internal.reviews
)
SELECT * EXCLUDE (run), run FROM shipments;

CREATE OR REPLACE VIEW storm_advice AS
SELECT * FROM review_advice WHERE advice_id IN (SELECT advice_id FROM internal.latest_advice);

CREATE OR REPLACE VIEW storm_shipments AS
SELECT * FROM review_shipments WHERE advice_id IN (SELECT advice_id FROM internal.latest_advice);

CREATE VIEW review_runs AS
SELECT
    storm,
    advisory,
    as_of,
    unnest(
        from_json(
            document -> 'runs',
            '[{"run": "BIGINT", "from": "TEXT", "leaves": "TIMESTAMP", "returns": "TIMESTAMP",
               "space": "DOUBLE", "cost": "DOUBLE",
               "stops": [{"site": "TEXT", "arrives": "TIMESTAMP", "turn_back": "TIMESTAMP"}]}]'
        ),
        max_depth := 2
    ),
    name, fictional, stale, advice_id, made_at
FROM internal.reviews;

CREATE VIEW review_shortages AS
SELECT
    storm,
    advisory,
    as_of,
    unnest(
        from_json(
            document -> 'shortages',
            '[{"site": "TEXT", "product": "TEXT", "before": "DOUBLE", "after": "DOUBLE",
               "at_last": "DOUBLE", "need": "DOUBLE", "share_met": "DOUBLE"}]'
        ),
        recursive := true
    ),
    name, fictional, stale, advice_id, made_at
FROM internal.reviews;
