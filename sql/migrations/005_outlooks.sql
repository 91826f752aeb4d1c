-- Each Tropical Weather Outlook is stored once, as it was last set against the planner's files.
CREATE VIEW outlooks AS
SELECT
    (document ->> 'issued')::TIMESTAMP AS issued,
    json_array_length(document -> 'disturbances')::BIGINT AS disturbances,
    (document ->> 'fictional')::BOOLEAN AS fictional,
    made_at
FROM internal.results
WHERE kind = 'outlook';

CREATE VIEW internal.disturbances AS
SELECT
    (document ->> 'issued')::TIMESTAMP AS issued,
    unnest(range(1, json_array_length(document -> 'disturbances')::BIGINT + 1)) AS disturbance,
    unnest(json_extract(document, '$.disturbances[*]')) AS document
FROM internal.results
WHERE kind = 'outlook';

CREATE VIEW outlook_disturbances AS
SELECT
    issued,
    disturbance,
    unnest(
        from_json(
            document,
            '{"title": "TEXT", "chance_soon": "DOUBLE", "chance_later": "DOUBLE", "days": "BIGINT",
              "text": "TEXT", "has_advisories": "BOOLEAN", "placed_by": "TEXT", "area": "TEXT",
              "lat": "DOUBLE", "lon": "DOUBLE", "chance_gales": "DOUBLE", "matters": "BOOLEAN"}'
        )
    )
FROM internal.disturbances;

CREATE VIEW outlook_sites AS
SELECT
    issued,
    disturbance,
    unnest(
        from_json(
            document -> 'sites',
            '[{"site": "TEXT", "p34": "DOUBLE", "earliest_arrival": "TIMESTAMP",
               "likely_arrival": "TIMESTAMP"}]'
        ),
        recursive := true
    )
FROM internal.disturbances;

CREATE VIEW outlook_readiness AS
SELECT
    issued,
    disturbance,
    unnest(
        from_json(
            document -> 'readiness',
            '[{"product": "TEXT", "supplier": "TEXT", "stock": "DOUBLE", "on_order": "DOUBLE",
               "chance_short": "DOUBLE", "short": "BIGINT", "cost": "DOUBLE",
               "chance_needs_express": "DOUBLE", "chance_too_late": "DOUBLE",
               "hours_allowed": "BIGINT", "order_by": "TIMESTAMP", "express_by": "TIMESTAMP",
               "buying": "TEXT"}]'
        ),
        recursive := true
    )
FROM internal.disturbances;
